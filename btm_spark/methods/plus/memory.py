"""Means that forget, and the state that lets a later call carry them on."""

from typing import NamedTuple

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Floats, compiled
from btm_spark.core.state import ANY, State, StateError, part, stored

# Arrays up to this size stay in double precision: they hold units and day numbers, and cost little.
_MOST_EXACT = 16
EQUIPMENT = "equipment"  # the part of a meter's state that format 1 lacks


class Memory:
    """What a call inherits from before its first day, and what it leaves at its checkpoint."""

    def __init__(self, checkpoint: int, inherited: State | None = None) -> None:
        self.checkpoint = checkpoint
        self._inherited: State = inherited or {}
        self.saved: State = {}

    @property
    def is_new(self) -> bool:
        """Nothing was inherited."""
        return not self._inherited

    def optional(self, key: str) -> "Memory":
        """The part `key`, which is new if the state was stored before there was such a part."""
        return Memory(self.checkpoint, part(self._inherited, key))

    def carry_over(self, shapes: dict[str, tuple[int, ...]]) -> None:
        """Leave unchanged, or as zeros, those of these arrays that this call had no use for."""
        for name, shape in shapes.items():
            if name not in self.saved:
                self.constant(name, np.zeros(shape))

    def forget(self) -> None:
        """Go on as if nothing had been inherited."""
        self._inherited = {}

    def recall(self, name: str, default: Floats) -> Floats:
        """`default` if the memory is new. Otherwise the inherited array, which must be of its shape."""
        if not self._inherited:
            return default
        array = self._inherited.get(name)
        if array is None or array.shape != default.shape:  # `stored` is too slow to ask every time
            array = stored(self._inherited, name, default.shape)
        return np.array(array, dtype=np.float64)

    def constant(self, name: str, first: Floats) -> Floats:
        """An array that the first call sets to `first`, and every later one passes on."""
        self.saved[name] = self.recall(name, first)
        return self.saved[name]

    def compact(self) -> State:
        """What is left, with the larger arrays in single precision."""
        return {
            k: v.astype(np.float32) if v.size > _MOST_EXACT else v for k, v in self.saved.items()
        }

    def mean(self, name: str, values: Floats, weights: Floats, days: float) -> Floats:
        """Each column's weighted mean around each day (eq. 1), of arrays shaped (days, columns).

        A day's weight falls by e for every `days` of distance, back through the inherited days and
        forward as far as there are readings. Without any weight the mean is 0.
        """
        sums = self.recall(name, np.zeros((2, values.shape[1])))
        mean, self.saved[name] = _mean(
            np.ascontiguousarray(values),
            np.ascontiguousarray(weights),
            np.exp(-1 / days),
            sums,
            self.checkpoint,
        )
        return mean


class MeterMemories(NamedTuple):
    """A meter's. They are apart because format 1 has only the first, and the last needs a location."""

    fit: Memory
    system: Memory
    roof: Memory


def required_part(state: State | None, key: str) -> State:
    """The part `key`, which only an empty state may lack."""
    found = part(state, key)
    if state and not found:
        raise StateError(f"{key!r} is missing")
    return found


def stack(states: dict[str, State]) -> State:
    """States with the same names and shapes, as one state with a row for each id."""
    first = max(states.values(), key=len, default={})
    # A meter that moves may bring a state from before that part existed. Zeros stand for none.
    blank = {name: 0 * first[name] for name in first if name.startswith(f"{EQUIPMENT}.")}
    states = {
        key: state if blank.keys() & state else blank | state for key, state in states.items()
    }
    if any(state.keys() != first.keys() for state in states.values()):
        raise ValueError("only states with the same names can be stacked")
    rows = {name: np.array([state[name] for state in states.values()]) for name in first}
    return rows | {"id": np.array(list(states), dtype=str)}


def unstack(state: State) -> dict[str, State]:
    """The states that `stack` joined, by id."""
    if not state:
        return {}
    ids = stored(state, "id", (ANY,)).tolist()
    rows = {
        name: stored(state, name, (len(ids), *array.shape[1:]))
        for name, array in state.items()
        if name != "id"
    }
    if ids and not rows:
        raise StateError("it has ids, but no arrays for them")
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
