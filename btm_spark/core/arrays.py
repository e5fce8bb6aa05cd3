"""Array types, and the decorator that compiles loops over them."""

import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

# They keep a divisor or a pivot from zero. Each is far below what it is added to, unless that is 0.
SLIGHT, SMALL, TINY = 1e-6, 1e-9, 1e-12
NEAR_UNDERFLOW = 1e-300  # for quantities in the caller's unit, whose size is unknown

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The full `fastmath` would also assume that NaN never occurs.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "nogil": True,
}


def compiled(function: Function) -> Function:
    """Compile with numba, caching on disk where some folder is writable.

    Numba bakes in the globals, but notices changes only in the function's own file. Records of
    tuning come from another, so those that its module holds become part of the cached name.
    """
    records = [each for each in function.__globals__.values() if isinstance(each, tuple)]
    if tuning := [each for each in records if hasattr(each, "_fields")]:
        function.__qualname__ += f"_{zlib.crc32(repr(tuning).encode()):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile into each `compiled` caller: for small steps of a hot loop."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def mean_present(values: Floats) -> Floats:
    """The mean of each column's finite values, or NaN."""
    count = np.isfinite(values).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)


def run_lengths(mask: Bools) -> Ints:
    """Where `mask` is true, the length of that run of true values; elsewhere 0."""
    run = np.cumsum(~mask)
    return np.bincount(run, mask)[run] * mask


def window(series: Floats, start: int, size: int) -> Floats:
    """`size` values from the index `start`, which may be negative. NaN where there are none."""
    inside = np.asarray(series, np.float64)[max(start, 0) : max(start + size, 0)]
    before = min(max(-start, 0), size)
    return np.pad(inside, (before, size - before - len(inside)), constant_values=np.nan)
