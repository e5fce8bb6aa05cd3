"""Small steps on whole columns."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Array = NDArray[Any]

PADDING = " \t\r\n\x00\x1a\u00a0\u202f\u200b\ufeff"

_BLANKS = pa.array(["", "null", "nan", "na", "n/a", "#n/a", "none", "-", "--", "\\n", "?"])


def to_numpy(array: pa.Array) -> Array:
    return array.to_numpy(zero_copy_only=False)


def matches(texts: pa.Array, pattern: str) -> Array:
    return to_numpy(pc.match_substring_regex(texts, pattern))


def distinct_texts(texts: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct texts without padding, and each row's index among them."""
    encoded = pc.dictionary_encode(texts)
    return pc.utf8_trim(encoded.dictionary, PADDING), to_numpy(encoded.indices)


def map_distinct(texts: pa.Array, function: Callable[[str], Any], dtype: Any) -> Array:
    """Apply a function to a column, calling it once for each distinct text."""
    unique, index = distinct_texts(texts)
    return np.array([function(text) for text in unique.to_pylist()], dtype=dtype)[index]


def is_blank(texts: pa.Array) -> Array:
    return to_numpy(pc.is_in(pc.utf8_lower(pc.utf8_trim(texts, PADDING)), _BLANKS))


def places(counts: Array) -> Array:
    """0, 1, ... within each run: `[2, 3]` gives `[0, 1, 0, 1, 2]`."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def runs(keys: Array) -> list[slice]:
    """The stretches of equal keys."""
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return [slice(a, b) for a, b in itertools.pairwise(edges) if b > a]
