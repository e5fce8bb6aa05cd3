import numpy as np
import pytest

from btm_spark.engine.wire import Wire, decode, sealed

VALUE = {
    "large": np.arange(20_000.0).reshape(4, -1).T,
    "odd": np.arange(40_001, dtype=np.int8),
    "id": "é",
}


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("has_folder", [False, True])
def test_a_value_arrives_as_it_was_sent_and_may_be_changed(tmp_path, has_folder, compress):
    data = Wire(tmp_path if has_folder else None).encode(VALUE, compress)
    assert (len(data) < 1000) == has_folder == any(tmp_path.iterdir())
    decode(data)["large"][:] = 0
    np.testing.assert_equal(decode(data), VALUE)


def test_a_scratch_file_that_was_cut_short_is_an_error(tmp_path):
    data = Wire(tmp_path).encode(VALUE)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    with pytest.raises(OSError, match="incomplete"):
        decode(data)


def test_a_sealed_function_pickles_the_same_whatever_happens_to_its_objects():
    cloudpickle = pytest.importorskip("pyspark.cloudpickle")
    known = {"a": 1}
    function = sealed(lambda key: known[key])
    before = cloudpickle.dumps(function)
    known["a"] = 2
    assert cloudpickle.dumps(function) == before
    assert decode(before)("a") == 1


def test_a_part_is_cleared_alone(tmp_path):
    first, second = Wire(tmp_path).part(), Wire(tmp_path).part()
    first.encode(VALUE)
    kept = second.encode(VALUE)
    first.clear()
    assert list(tmp_path.iterdir()) == [second.folder]
    np.testing.assert_equal(decode(kept), VALUE)
