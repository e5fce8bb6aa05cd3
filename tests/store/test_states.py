import numpy as np

from btm_spark.store.states import decode, encode


def test_states_come_back_as_they_were():
    saved = {
        "ids": np.array(["é", "007"]),
        "n": np.asarray(3),
        "none": np.zeros((0, 4)),
        "t": np.eye(2).T,
    }
    opened = decode(encode(saved))
    for name, array in saved.items():
        np.testing.assert_array_equal(opened[name], array)
        assert (opened[name].dtype, opened[name].shape) == (array.dtype, array.shape)
