"""The paper's baseline without the game: the separator fits all candidate exemplars at once."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.state import State
from btm_spark.methods.published.rgvp import WindowFit, stack_after, tail_before

# Relative to each exemplar's own size; just enough to solve a window where two coincide.
_RIDGE = 1e-8
_SLOTS_AT_ONCE = 4096


def direct(
    net: Floats,
    demand: Floats,
    solar: Floats,
    window: int,
    checkpoint: int | None = None,
    state: State | None = None,
) -> WindowFit:
    """Least squares on every exemplar in each window. Arguments are those of `rgvp`.

    α and β are the sums of the coefficients, and the weights their shares, which may be negative.
    """
    series, lead = stack_after(state, net, demand, solar)
    window = min(window, series.shape[1])
    solved = [
        _solve_windows(series[:, start : start + _SLOTS_AT_ONCE + window - 1], window)
        for start in range(0, series.shape[1] - window + 1, _SLOTS_AT_ONCE)
    ]
    first_window = np.repeat(solved[0][:1], window - 1, axis=0)
    coefficients = np.vstack([first_window, *solved])[lead:].T
    on_demand, on_solar = coefficients[: len(demand)], coefficients[len(demand) :]
    alpha, beta = on_demand.sum(axis=0), on_solar.sum(axis=0)
    split = lead + (len(net) if checkpoint is None else checkpoint)
    return WindowFit(
        alpha,
        beta,
        fitted_native=(on_demand * demand).sum(axis=0),
        pv=(on_solar * solar).sum(axis=0),
        demand_weights=on_demand / np.where(alpha == 0, 1, alpha),
        solar_weights=on_solar / np.where(beta == 0, 1, beta),
        state={"tail": tail_before(series, split, window)},
    )


def _solve_windows(series: Floats, window: int) -> Floats:
    """The coefficients of each whole window: (windows, exemplars)."""
    running = np.cumsum(np.einsum("it,jt->tij", series[:-1], series), axis=0)
    sums = running[window - 1 :].copy()
    sums[1:] -= running[:-window]
    gram, fit = sums[:, :, :-1], sums[:, :, -1:]
    own = np.einsum("tii->ti", gram)
    own += np.where(own > 0, _RIDGE * own, 1.0)
    return np.linalg.solve(gram, fit)[:, :, 0]
