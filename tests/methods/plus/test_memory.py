import numpy as np

from btm_spark.methods.plus.memory import Memory


def test_a_running_mean_is_exponential_both_ways_and_continues_exactly():
    values, weights = np.random.default_rng(0).random((2, 30, 4))
    nearness = np.exp(-np.abs(np.arange(30)[:, None] - np.arange(30)) / 5)
    expected = nearness @ (values * weights) / (nearness @ weights)
    first = Memory(18)
    np.testing.assert_allclose(first.mean("x", values, weights, 5), expected)
    continued = Memory(0, first.saved).mean("x", values[18:], weights[18:], 5)
    np.testing.assert_allclose(continued, expected[18:])
