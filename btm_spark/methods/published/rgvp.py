"""Algorithm 1 of Bu et al.: a repeated game (RGVP) weighs the exemplars that a separator (SSS) fits.

Solar is positive here, so X = [p, −g] and β ≥ 0 means generation.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import Floats, Ints, compiled, inlined
from btm_spark.core.state import ANY, State, stored
from btm_spark.methods.records import Trace

# Indexing by unsigned numbers spares numba its check for negative ones.
Unsigned = NDArray[np.uint64]

# 1 − correlation² below which two columns count as one.
_SINGULAR = 1e-12
# Weights below e^−40 are zero: they change no digit of a sum with the largest.
_NEGLIGIBLE_LOG_WEIGHT = -40.0


@dataclass(frozen=True)
class WindowFit(Trace):
    """A fit for each slot, from the window ending there. The first window gives all its slots."""

    pv: Floats
    state: State


def rgvp(
    net: Floats,
    demand: Floats,
    solar: Floats,
    window: int,
    checkpoint: int | None = None,
    state: State | None = None,
) -> WindowFit:
    """Split `net` (kW) with demand and solar exemplars (a row each), over windows of `window` slots.

    The returned state stands just before slot `checkpoint`. Given back with the series from that
    slot on, it continues the same game.
    """
    if not (len(demand) and len(solar)):
        raise ValueError("the game needs at least one demand and one solar exemplar")
    series, lead = stack_after(state, net, demand, solar)
    window = min(window, series.shape[1])
    split = lead + (len(net) if checkpoint is None else checkpoint)
    regret = (
        stored(state, "regret", (len(series) - 1,)).copy() if state else np.zeros(len(series) - 1)
    )
    saved_regret = regret.copy()
    steps = np.empty((series.shape[1], len(series) + 3))
    _play(series, len(demand), window, regret, split, saved_regret, steps)
    alpha, beta, fitted_native, pv, *_ = columns = steps[lead:].T
    return WindowFit(
        alpha,
        beta,
        fitted_native,
        pv=pv,
        demand_weights=columns[4 : 4 + len(demand)],
        solar_weights=columns[4 + len(demand) :],
        state={"tail": tail_before(series, split, window), "regret": saved_regret},
    )


def stack_after(
    state: State | None, net: Floats, demand: Floats, solar: Floats
) -> tuple[Floats, int]:
    """Rows of demand, −solar and net, led by the state's unfinished window; and that lead's length."""
    series = np.vstack([demand, -solar, net])
    if not state:
        return series, 0
    tail = stored(state, "tail", (len(series), ANY))
    return np.hstack([tail, series]), tail.shape[1]


def tail_before(series: Floats, slot: int, window: int) -> Floats:
    """The part of the window ending at `slot` that comes before it."""
    return series[:, max(0, slot - window + 1) : slot].copy()


@compiled
def _play(
    series: Floats,
    demands: int,
    window: int,
    regret: Floats,
    checkpoint: int,
    saved_regret: Floats,
    steps: Floats,
) -> None:
    size, slots = series.shape
    # These bounds always hold. Stating them lets the compiler drop its checks for negative indices.
    size = max(size, 3)
    demands = min(max(demands, 1), size - 2)
    experts = net = size - 1
    # The window as a ring, since sums over it do not care about order; then room for the composites.
    rows, sample = np.zeros((size + 2, window)), np.zeros(size)
    pair, left, right = _pairs(size)
    products, block_ends = np.zeros((window, len(left))), np.zeros((window + 1, len(left)))
    block_start, gram = np.zeros(len(left)), np.zeros(len(left))
    weights, with_demand, with_solar = np.zeros(experts), np.zeros(size), np.zeros(size)
    # A fit pairs a row with the other side's composite: one fit for each expert, then the player's.
    fitted_row, fits, losses = np.arange(size + 3), np.zeros((size + 3, 2)), np.zeros(size + 3)
    fitted_row[size:] = net  # padding for the passes of four
    player = experts
    demand_rate = np.sqrt(8 * np.log(demands) / window)
    solar_rate = np.sqrt(8 * np.log(experts - demands) / window)

    for slot in range(slots):
        place = max(slot % window, 0)
        for i in range(size):
            rows[i, place] = sample[i] = series[i, slot]
        _slide_gram(sample, place, left, right, products, block_start, block_ends, gram)
        if slot < window - 1:
            continue

        _exponential_weights(regret, 0, demands, demand_rate, weights)
        _exponential_weights(regret, demands, experts, solar_rate, weights)
        demand = _compose(rows, gram, pair, weights, 0, demands, size, with_demand)
        solar = _compose(rows, gram, pair, weights, demands, experts, size + 1, with_solar)
        pp = pg = gg = 0.0
        for i in range(experts):
            if i < demands:
                pp += weights[i] * with_demand[i]
                pg += weights[i] * with_solar[i]
            else:
                gg += weights[i] * with_solar[i]

        alpha, beta = _separate(pp, pg, gg, with_demand[net], with_solar[net])
        fitted_row[player], fits[player, 0], fits[player, 1] = solar, beta, alpha
        for i in range(experts):
            own, fit = gram[pair[i, i]], gram[pair[i, net]]
            if i < demands:
                fits[i, 0], fits[i, 1] = _separate(own, with_solar[i], gg, fit, with_solar[net])
            else:
                fits[i, 1], fits[i, 0] = _separate(pp, with_demand[i], own, with_demand[net], fit)
        for first in range(0, demands, 4):
            _four_absolute_residuals(rows, net, solar, fitted_row, fits, first, losses)
        for first in range(demands, size, 4):
            _four_absolute_residuals(rows, net, demand, fitted_row, fits, first, losses)
        for i in range(experts):
            regret[i] += losses[player] - losses[i]
            if slot == checkpoint - 1:
                saved_regret[i] = regret[i]

        for out in range(0 if slot == window - 1 else slot, slot + 1):
            steps[out, 0], steps[out, 1] = alpha, beta
            steps[out, 2] = alpha * rows[demand, place - (slot - out)]
            steps[out, 3] = -beta * rows[solar, place - (slot - out)]
            for i in range(experts):
                steps[out, 4 + i] = weights[i]


@inlined
def _pairs(size: int) -> tuple[Unsigned, Unsigned, Unsigned]:
    """Where each pair of series stands in a flat Gram matrix, and the two series at each place."""
    places = size * (size + 1) // 2
    pair = np.zeros((size, size), dtype=np.uint64)
    left, right = np.zeros(places, dtype=np.uint64), np.zeros(places, dtype=np.uint64)
    for i in range(size):
        for j in range(i + 1):
            place = i * (i + 1) // 2 + j
            pair[i, j] = pair[j, i] = place
            left[place], right[place] = i, j
    return pair, left, right


@inlined
def _slide_gram(
    sample: Floats,
    place: int,
    left: Unsigned,
    right: Unsigned,
    products: Floats,
    block_start: Floats,
    block_ends: Floats,
    gram: Floats,
) -> None:
    """A window's Gram matrix is the end of one block of slots plus the start of the next.

    Nothing is subtracted, so no rounding builds up and a sunless window stays exactly singular.
    """
    now, later = np.uint64(place), np.uint64(place + 1)
    for k in range(len(gram)):
        products[now, k] = sample[left[k]] * sample[right[k]]
    for k in range(len(gram)):  # on its own, so that it vectorises
        block_start[k] += products[now, k]
        gram[k] = block_start[k] + block_ends[later, k]
    if place == len(products) - 1:
        for earlier in range(place, 0, -1):
            for k in range(len(gram)):
                block_ends[earlier, k] = block_ends[earlier + 1, k] + products[earlier, k]
        for k in range(len(gram)):
            block_start[k] = 0.0


@inlined
def _exponential_weights(regret: Floats, first: int, stop: int, rate: float, out: Floats) -> None:
    """The gradient of the exponential potential (eq. 17)."""
    largest = regret[first]
    for i in range(first + 1, stop):
        largest = max(largest, regret[i])
    total = 0.0
    for i in range(first, stop):
        exponent = rate * (regret[i] - largest)
        if exponent == 0.0:
            out[i] = 1.0
        else:
            out[i] = np.exp(exponent) if exponent > _NEGLIGIBLE_LOG_WEIGHT else 0.0
        total += out[i]
    if total > 1.0:
        for i in range(first, stop):
            out[i] /= total


@inlined
def _compose(
    rows: Floats,
    gram: Floats,
    pair: Unsigned,
    weights: Floats,
    first: int,
    stop: int,
    into: int,
    with_each: Floats,
) -> int:
    """The row that holds a composite exemplar (eq. 5). Writes its inner product with every series."""
    keep = 0.0
    for i in range(first, stop):
        weight = weights[i]
        if weight > 0.0:
            for j in range(len(with_each)):
                with_each[j] = keep * with_each[j] + weight * gram[pair[i, j]]
            if weight == 1.0 and keep == 0.0:  # as it soon is
                return i
            for t in range(rows.shape[1]):
                rows[into, t] = keep * rows[into, t] + weight * rows[i, t]
            keep = 1.0
    return into


@inlined
def _separate(pp: float, pg: float, gg: float, pn: float, gn: float) -> tuple[float, float]:
    """α and β from the normal equations (eq. 7); the shortest solution where they are singular."""
    determinant = pp * gg - pg * pg
    if determinant > _SINGULAR * pp * gg:
        inverse = 1.0 / determinant
        return (gg * pn - pg * gn) * inverse, (pp * gn - pg * pn) * inverse
    trace = pp + gg
    return (pn / trace, gn / trace) if trace > 0.0 else (0.0, 0.0)


@inlined
def _four_absolute_residuals(
    rows: Floats, net: int, other: int, fitted_row: Ints, fits: Floats, first: int, losses: Floats
) -> None:
    """The ℓ1 residuals of four fits (eq. 10) in one vectorised pass over the window."""
    a, b, c, d = first, first + 1, first + 2, first + 3
    row_a, row_b, row_c, row_d = fitted_row[a], fitted_row[b], fitted_row[c], fitted_row[d]
    loss_a = loss_b = loss_c = loss_d = 0.0
    for t in range(rows.shape[1]):
        n, shared = rows[net, t], rows[other, t]
        loss_a += abs(n - fits[a, 0] * rows[row_a, t] - fits[a, 1] * shared)
        loss_b += abs(n - fits[b, 0] * rows[row_b, t] - fits[b, 1] * shared)
        loss_c += abs(n - fits[c, 0] * rows[row_c, t] - fits[c, 1] * shared)
        loss_d += abs(n - fits[d, 0] * rows[row_d, t] - fits[d, 1] * shared)
    losses[a], losses[b], losses[c], losses[d] = loss_a, loss_b, loss_c, loss_d
