"""Means that forget, and the state that lets a later call carry them on."""

import numpy as np

from btm_spark.core.arrays import Floats, compiled
from btm_spark.core.plus.guards import NEAR_UNDERFLOW
from btm_spark.core.state import State

# Arrays up to this size stay in double precision: they hold units and day numbers, and cost little.
_MOST_EXACT = 16


class Memory:
    """What a call inherits from before its first day, and what it leaves at its checkpoint."""

    def __init__(self, checkpoint: int, inherited: State | None = None) -> None:
        self.checkpoint = checkpoint
        self.inherited: State = inherited or {}
        self.left: State = {}

    def recall(self, name: str, default: Floats) -> Floats:
        """The inherited array, or `default` if there is none of its shape."""
        value = self.inherited.get(name)
        if value is None or value.shape != default.shape:
            return default
        return np.array(value, dtype=np.float64)

    def compact(self) -> State:
        """What is left, with the larger arrays in single precision."""
        return {
            k: v.astype(np.float32) if v.size > _MOST_EXACT else v for k, v in self.left.items()
        }

    def mean(self, name: str, values: Floats, weights: Floats, days: float) -> Floats:
        """Each column's weighted mean around each day (eq. 1), of arrays shaped (days, columns).

        A day's weight falls by e for every `days` of distance, back through the inherited days and
        forward as far as there are readings. Without any weight the mean is 0.
        """
        sums = self.recall(name, np.zeros((2, values.shape[1])))
        mean, self.left[name] = _mean(
            np.ascontiguousarray(values),
            np.ascontiguousarray(weights),
            np.exp(-1 / days),
            sums,
            self.checkpoint,
        )
        return mean


def nest(prefix: str, state: State) -> State:
    return {f"{prefix}.{name}": value for name, value in state.items()}


def unnest(prefix: str, state: State | None) -> State:
    start = f"{prefix}."
    return {k.removeprefix(start): v for k, v in (state or {}).items() if k.startswith(start)}


def stack(prefix: str, states: dict[str, State]) -> State:
    """States with the same names and shapes, as one state with a row for each id."""
    names = next(iter(states.values()), {})
    rows = {name: np.array([state[name] for state in states.values()]) for name in names}
    return nest(prefix, {**rows, "id": np.array(list(states), dtype=str)})


def unstack(prefix: str, state: State | None) -> dict[str, State]:
    rows = unnest(prefix, state)
    ids = rows.pop("id", np.empty(0)).tolist()
    return {key: {name: rows[name][row] for name in rows} for row, key in enumerate(ids)}


@compiled
def _mean(
    values: Floats, weights: Floats, decay: float, sums: Floats, checkpoint: int
) -> tuple[Floats, Floats]:
    # Flat, with unsigned indices and the inherited sums as a first row, so that the loops vectorise.
    size, columns = np.uint64(values.size), np.uint64(values.shape[1])
    value, given = values.reshape(values.size), weights.reshape(values.size)
    total, weight = np.empty(size + columns), np.empty(size + columns)
    for i in range(columns):
        total[i], weight[i] = sums[0, i], sums[1, i]
    for i in range(size):
        total[i + columns] = total[i] * decay + value[i] * given[i]
        weight[i + columns] = weight[i] * decay + given[i]
    left = np.empty(sums.shape)
    for i in range(columns):
        at = np.uint64(checkpoint) * columns + i
        left[0, i], left[1, i] = total[at], weight[at]
    later, later_weight = np.zeros(columns), np.zeros(columns)
    for day in range(len(values) - 1, -1, -1):
        first = np.uint64(day) * columns
        for column in range(columns):
            at, near, near_weight = first + column, later[column], later_weight[column]
            total[at + columns] = (total[at + columns] + near) / (
                weight[at + columns] + near_weight + NEAR_UNDERFLOW
            )
            later[column] = (near + value[at] * given[at]) * decay
            later_weight[column] = (near_weight + given[at]) * decay
    return total[columns:].reshape(values.shape), left
