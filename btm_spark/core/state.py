"""What a sequential computation needs to carry on later: plain arrays, so no pickle is stored."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from btm_spark.errors import InputError

State = dict[str, NDArray[Any]]

# In a shape, a length that may be any.
ANY = -1


class StateError(InputError):
    """A stored state is not what its reader left. Starting afresh would change results unseen."""

    def __str__(self) -> str:
        return (
            f"the stored state is damaged ({self.args[0]}). "
            "Restore the run's folder from a copy, or start a new run."
        )


def stored(state: State, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """The array `name`, which must be there and have this shape."""
    if name not in state:
        raise StateError(f"{name!r} is missing")
    array = np.asarray(state[name])
    if array.ndim != len(shape) or any(
        wanted not in (ANY, length) for wanted, length in zip(shape, array.shape, strict=True)
    ):
        raise StateError(f"{name!r} has the shape {array.shape}, not {shape}")
    return array


def nest(**parts: State) -> State:
    """Several states as one, each array under `part.name`."""
    return {f"{key}.{name}": array for key, state in parts.items() for name, array in state.items()}


def part(state: State | None, key: str) -> State:
    """One of the states that `nest` joined; empty if it is absent."""
    prefix = f"{key}."
    return {k.removeprefix(prefix): a for k, a in (state or {}).items() if k.startswith(prefix)}


def stack(states: dict[str, State]) -> State:
    """States with the same names and shapes, as one state with a row for each id."""
    first = next(iter(states.values()), {})
    if any(state.keys() != first.keys() for state in states.values()):
        raise ValueError("only states with the same names can be stacked")
    rows = {name: np.array([state[name] for state in states.values()]) for name in first}
    return rows | {"id": np.array(list(states), dtype=str)}


def unstack(state: State) -> dict[str, State]:
    """The states that `stack` joined, by id."""
    ids = stored(state, "id", (ANY,)).tolist() if state else []
    names = [name for name in state if name != "id"]
    rows = {name: stored(state, name, (len(ids), *state[name].shape[1:])) for name in names}
    if ids and not rows:
        raise StateError("it has ids, but no arrays for them")
    return {key: {name: rows[name][row] for name in rows} for row, key in enumerate(ids)}
