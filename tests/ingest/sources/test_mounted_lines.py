import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from btm_spark.errors import InputError
from btm_spark.ingest.sources import mounted_lines
from btm_spark.ingest.sources.files import DataFile
from btm_spark.ingest.sources.mounted_lines import byte_ranges

PARTS = st.sampled_from([b"a", b"\xe9,1", b"\n", b"\r", b"\r\n", b"x" * 4095])


def lines_of(file, most):
    ranges = byte_ranges(0, file, most)
    return [line for each in ranges for piece in each.lines() for line in piece.to_pylist()]


@settings(max_examples=200)
@given(st.lists(PARTS, min_size=1, max_size=12), st.integers(1, 9), st.sampled_from([3, 2**20]))
def test_each_line_is_read_once_wherever_the_file_is_cut(tmp_path_factory, parts, count, piece):
    path, data = tmp_path_factory.getbasetemp() / "lines.csv", b"h" + b"".join(parts)
    path.write_bytes(codecs.BOM_UTF8 + data)
    file = DataFile(str(path), len(data) + 3, local=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mounted_lines, "_PIECE_BYTES", max(piece, len(data) // 20))
        assert lines_of(file, file.size // count + 1) == data.splitlines()


def test_a_file_that_is_still_being_written_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("a\nb\n")
    with pytest.raises(InputError, match="has changed"):
        lines_of(DataFile(str(tmp_path / "a.csv"), 2, local=True), 100)
