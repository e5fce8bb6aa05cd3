import numpy as np
import pytest
from scipy.optimize import nnls

from btm_spark.methods.plus.linear import minimise_non_negative
from btm_spark.methods.plus.memory import Memory


@pytest.mark.parametrize("seed", range(10))
def test_the_non_negative_solve_matches_scipy_from_any_start(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(60, 12)) + 3 * rng.normal(size=(60, 1))
    columns[:, 1] = columns[:, 0]
    target = columns @ rng.normal(0.3, 1, 12) + rng.normal(size=60)
    x = np.maximum(rng.normal(size=12), 0)
    minimise_non_negative(columns.T @ columns, columns.T @ target, x)
    assert (x >= 0).all()
    assert np.linalg.norm(columns @ x - target) == pytest.approx(nnls(columns, target)[1])


def test_a_running_mean_is_exponential_both_ways_and_continues_exactly():
    values, weights = np.random.default_rng(0).random((2, 30, 4))
    nearness = np.exp(-np.abs(np.arange(30)[:, None] - np.arange(30)) / 5)
    expected = nearness @ (values * weights) / (nearness @ weights)
    first = Memory(18)
    np.testing.assert_allclose(first.mean("x", values, weights, 5), expected)
    continued = Memory(0, first.left).mean("x", values[18:], weights[18:], 5)
    np.testing.assert_allclose(continued, expected[18:])
