"""Means that forget, and the state that lets a later call carry them on.

The names of a memory's arrays are in users' stored runs, so changing one takes a migration.
"""

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Bools, Floats, compiled
from btm_spark.core.state import State, StateError, nest, part, stack, stored, unstack

# Arrays up to this size stay in double precision: they hold units and day numbers, and cost little.
_MOST_EXACT = 16


class Memory:
    """What a call inherits from before its first day, and what it saves at its checkpoint."""

    def __init__(self, checkpoint: int, inherited: State | None = None) -> None:
        self.checkpoint = checkpoint
        self.inherited: State = inherited or {}  # empty if the memory is new
        self.saved: State = {}
        self._parts: dict[str, Memory | Memories] = {}

    def part(self, key: str, optional: bool = False) -> "Memory":
        """A memory that is stored within this one."""
        self._parts[key] = made = Memory(self.checkpoint, self._inherited_part(key, optional))
        return made

    def by_id(self, key: str, optional: bool = False, compact: bool = False) -> "Memories":
        """Likewise, one for each meter or group. `compact` stores them in single precision."""
        made = Memories(self.checkpoint, self._inherited_part(key, optional), compact)
        self._parts[key] = made
        return made

    def _inherited_part(self, key: str, optional: bool) -> State:
        found = part(self.inherited, key)
        if self.inherited and not (found or optional):
            raise StateError(f"{key!r} is missing")
        return found

    def state(self) -> State:
        """What it and its parts have saved."""
        return self.saved | nest(**{key: each.state() for key, each in self._parts.items()})

    def recall(self, name: str, default: Floats) -> Floats:
        """`default` if the memory is new. Otherwise the inherited array, which must be of its shape."""
        if not self.inherited:
            return default
        array = self.inherited.get(name)
        if array is None or array.shape != default.shape:  # `stored` is too slow to ask every time
            array = stored(self.inherited, name, default.shape)
        return np.array(array, dtype=np.float64)

    def constant(self, name: str, first: Floats) -> Floats:
        """An array that the first call sets to `first`, and every later one passes on."""
        self.saved[name] = self.recall(name, first)
        return self.saved[name]

    def carry_over(self, shape: tuple[int, ...], *names: str) -> None:
        """Save unchanged, or as zeros, those of these arrays that this call had no use for."""
        for name in names:
            if name not in self.saved:
                self.constant(name, np.zeros(shape))

    def total(self, name: str, daily: Floats) -> Floats:
        """Each column's sum over all the days so far, of an array shaped (days, columns)."""
        earlier = self.recall(name, np.zeros(daily.shape[1]))
        self.saved[name] = earlier + daily[: self.checkpoint].sum(axis=0)
        return earlier + daily.sum(axis=0)

    def with_history(self, name: str, rows: list[Floats], days: int, unknown: float) -> Floats:
        """Daily `rows`, after so many inherited days. Later changes to the result are saved too."""
        whole = np.hstack([self.recall(name, np.full((len(rows), days), unknown)), rows])
        self.saved[name] = whole[:, self.checkpoint : self.checkpoint + days]
        return whole

    def mean(self, name: str, values: Floats, weights: Floats | Bools, days: float) -> Floats:
        """Each column's weighted mean around each day (eq. 1), of arrays shaped (days, columns).

        A day's weight falls by e for every `days` of distance, back through the inherited days and
        forward as far as there are readings. Without any weight the mean is 0.
        """
        sums = self.recall(name, np.zeros((2, values.shape[1])))
        arrays = np.ascontiguousarray(values), np.ascontiguousarray(weights, np.float64)
        mean, self.saved[name] = _mean(*arrays, np.exp(-1 / days), sums, self.checkpoint)
        return mean

    def known_mean(self, name: str, values: Floats, days: float) -> Floats:
        """The `mean` in which each value that is not NaN counts once. It may be of one series."""
        columns = values.reshape(len(values), -1)
        known = np.isfinite(columns)
        return self.mean(name, np.where(known, columns, 0), known, days).reshape(values.shape)


class Memories(dict[str, Memory]):
    """Memories by id, each made when it is first asked for. Only those are stored again."""

    def __init__(self, checkpoint: int, inherited: State, compact: bool = False) -> None:
        self.checkpoint, self.inherited, self._compact = checkpoint, unstack(inherited), compact

    def __missing__(self, key: str) -> Memory:
        return self.setdefault(key, Memory(self.checkpoint, self.inherited.get(key)))

    def state(self) -> State:
        state = stack({key: each.state() for key, each in self.items() if each.saved})
        large = [n for n in state if self._compact and state[n][:1].size > _MOST_EXACT]
        return state | {name: state[name].astype(np.float32) for name in large}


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
