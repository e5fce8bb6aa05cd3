"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# What a sequential computation needs to carry on later. Plain arrays, so it is stored without pickle.
State = dict[str, NDArray[Any]]

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The full `fastmath` would also assume that NaN never occurs.
_REORDER = {"reassoc", "contract", "nsz"}


def compiled(function: Function) -> Function:
    """Compile with numba, caching on disk where some folder is writable."""
    options = {"fastmath": _REORDER, "error_model": "numpy", "nogil": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
