import numpy as np
import pytest
from scipy.optimize import nnls

from btm_spark.methods.plus.linear import minimise_non_negative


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
