"""The repeated game between experts, and the separator that it shares a loss with.

Each round adds its squared error, a quadratic in the experts' coefficients, to a memory that
forgets. The mixture played in a round is the one with the least regret on that memory (follow the
regularised leader). The solar coefficients sum to the separator's β and the demand ones to its α,
so one non-negative solve gives both the weights and the scales, in any unit of power.

For the rule, see Shalev-Shwartz, Online Learning and Online Convex Optimization (2012).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from btm_spark.core.arrays import SLIGHT, Floats, Ints, compiled
from btm_spark.methods.plus.linear import minimise_non_negative
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import ExpertRows
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.fit


@dataclass(frozen=True)
class Rounds:
    edges: Ints  # the day indices between rounds
    fade: Floats  # the share of the memory that lasts through half of each round
    kept: Floats  # the share of the memory that crosses each edge
    blend: Floats  # (days, rounds), which interpolates from the rounds' middles to days

    @property
    def middle_days(self) -> Ints:
        return (self.edges[:-1] + self.edges[1:]) // 2


@lru_cache(maxsize=32)
def plan_rounds(days: int, checkpoint: int, restarts: tuple[int, ...], longer: float = 1) -> Rounds:
    """The rounds, and the λ of eq. 13. `checkpoint` and `restarts` are day indices.

    The memory is `longer` times the usual.
    """
    edges = np.array(sorted({*range(0, days, _TUNE.round_days), checkpoint, days, *restarts}))
    restart = np.zeros(len(edges), dtype=bool)
    restart[np.searchsorted(edges, restarts)] = True
    middles, day = (edges[:-1] + edges[1:]) / 2, np.arange(days)
    own = np.searchsorted(edges, day, side="right") - 1
    later = day + 0.5 > middles[own]
    other = np.clip(own + np.where(later, 1, -1), 0, len(middles) - 1)
    other = np.where(restart[own + later], own, other)
    share = np.abs(day + 0.5 - middles[own]) / np.maximum(np.abs(middles[other] - middles[own]), 1)
    blend = np.zeros((days, len(middles)))
    blend[day, own] = 1 - share
    blend[day, other] += share
    fade = np.exp(-np.diff(edges) / (2 * longer * _TUNE.memory_days))
    return Rounds(edges, fade, np.where(restart, _TUNE.kept_at_restart, 1.0), blend)


def remember(losses: Floats, rounds: Rounds, memory: Memory) -> Floats:
    """Each round's loss plus the faded ones either side of it, and the inherited one.

    `losses` is (rounds, n + 1, n): each round's Gram matrix, and below it the moment vector.
    """
    inherited = memory.recall("losses", np.zeros(losses.shape[1:]))
    last = int(np.searchsorted(rounds.edges, memory.checkpoint))
    remembered, left = _remember(
        losses.reshape(len(losses), -1), rounds.fade, rounds.kept, inherited.ravel(), last
    )
    memory.saved["losses"] = left.reshape(inherited.shape)
    return remembered.reshape(losses.shape)


def lead(remembered: Floats, previous: Floats, even: Floats) -> Floats:
    """Each round's coefficients (eq. 13): those with the least `remembered` loss, which is overwritten.

    The search starts from `previous`. `even` holds the solar experts' weights when nothing is known.
    """
    uneven = np.eye(len(even)) - even[:, None]
    coefficients = previous.copy()
    _lead(remembered, uneven.T @ uneven * _TUNE.even_pull, coefficients)
    return coefficients


@compiled
def add_losses(
    experts: ExpertRows, weights: Floats, targets: Floats, edges: Ints, losses: Floats
) -> None:
    """Add Σ weight × (target − coefficients · experts)² to each round, whose samples `edges` bound.

    Only the lower triangles are filled. `experts` may be just the first few.
    """
    for turn in range(len(edges) - 1):
        start, stop = edges[turn], edges[turn + 1]
        weight, target = weights[start:stop], targets[start:stop]
        weighted = np.empty(stop - start)
        for i in range(len(experts)):
            expert, moment = experts[i, start:stop], 0.0
            for sample in range(len(expert)):
                weighted[sample] = expert[sample] * weight[sample]
                moment += weighted[sample] * target[sample]
            losses[turn, -1, i] += moment
            # Four at a time is twice as fast. Past the diagonal, the diagonal is done again.
            for j in range(0, i + 1, 4):
                k, m, n = min(j + 1, i), min(j + 2, i), min(j + 3, i)
                a, b = experts[j, start:stop], experts[k, start:stop]
                c, d = experts[m, start:stop], experts[n, start:stop]
                with_a = with_b = with_c = with_d = 0.0
                for sample in range(len(a)):
                    with_a += weighted[sample] * a[sample]
                    with_b += weighted[sample] * b[sample]
                    with_c += weighted[sample] * c[sample]
                    with_d += weighted[sample] * d[sample]
                products = (with_a, with_b, with_c, with_d)
                for step in range(min(4, i + 1 - j)):
                    losses[turn, i, j + step] += products[step]


@compiled
def shift(losses: Floats, origin: Floats) -> None:
    """Turn each round's loss on a step from `origin` into a loss on the coefficients themselves."""
    for turn in range(len(losses)):
        for i in range(origin.shape[1]):
            for j in range(origin.shape[1]):
                losses[turn, -1, i] += losses[turn, max(i, j), min(i, j)] * origin[turn, j]


@compiled
def mix(experts: ExpertRows, coefficients: Floats, first_lit: Ints) -> Floats:
    """The experts, (experts, lit), summed with each day's coefficients: the G of eq. 7."""
    total = np.zeros(experts.shape[1])
    for i in range(len(experts)):
        expert = experts[i]
        for day in range(len(coefficients)):
            coefficient = coefficients[day, i]
            if coefficient > 0:
                for sample in range(np.uint64(first_lit[day]), np.uint64(first_lit[day + 1])):
                    total[sample] += coefficient * expert[sample]
    return total


@compiled
def _remember(
    losses: Floats, fade: Floats, kept: Floats, inherited: Floats, last: int
) -> tuple[Floats, Floats]:
    """Each round's loss plus the faded ones either side (eq. 13), and the memory at edge `last`."""
    rounds, size = losses.shape
    remembered, left = np.empty((rounds, size)), inherited.copy()
    past, future = inherited.copy(), np.zeros(size)
    for turn in range(rounds):
        for i in range(size):
            remembered[turn, i] = past[i] * kept[turn] * fade[turn] + losses[turn, i]
            past[i] = remembered[turn, i] * fade[turn]
        if turn + 1 == last:
            left = past.copy()
    for turn in range(rounds - 1, -1, -1):
        for i in range(size):
            remembered[turn, i] += future[i] * fade[turn]
            future[i] = (future[i] * fade[turn] + losses[turn, i]) * fade[turn] * kept[turn]
    return remembered, left


@compiled
def _lead(losses: Floats, pull: Floats, coefficients: Floats) -> None:
    """Minimise each loss plus `pull`, a penalty on the solar weights (eq. 13), in place."""
    size = coefficients.shape[1]
    for turn in range(len(losses)):
        loss, capacity = losses[turn], 0.0
        for i in range(len(pull)):
            capacity += coefficients[turn, i]
        for i in range(len(pull)):
            for j in range(i + 1):
                loss[i, j] += pull[i, j] / max(capacity, _TUNE.least_pulled_capacity) ** 2
        for i in range(size):
            # With no evidence at all, a coefficient stays as it was.
            loss[i, i] += SLIGHT
            loss[size, i] += SLIGHT * coefficients[turn, i]
            for j in range(i):
                loss[j, i] = loss[i, j]
            if turn:  # the last round's experts are the quickest place to start from
                coefficients[turn, i] = coefficients[turn - 1, i]
        minimise_non_negative(loss, loss[size], coefficients[turn])
