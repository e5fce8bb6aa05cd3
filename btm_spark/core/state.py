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
