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


def rows_containing(texts: pa.Array, part: str) -> Array:
    """For a part that is rare: one search of all their bytes mostly shows that none has it."""
    _, offsets, data = texts.buffers()
    if len(texts) and texts.type == pa.string():
        first, last = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)[[0, -1]]
        if first == last or part.encode() not in data[first:last].to_pybytes():
            return np.zeros(0, np.int64)
    return np.flatnonzero(to_numpy(pc.match_substring(texts, part)))


def encoded(texts: pa.Array) -> pa.DictionaryArray:
    return texts if isinstance(texts, pa.DictionaryArray) else pc.dictionary_encode(texts)


def coded(texts: pa.Array, index: Array) -> pa.DictionaryArray:
    """`texts.take(index)`, without copying them."""
    return pa.DictionaryArray.from_arrays(index.astype(np.int32, copy=False), texts, safe=False)


def distinct_texts(texts: pa.Array) -> tuple[pa.Array, Array]:
    """The distinct texts without padding, and each row's index among them."""
    codes = encoded(texts)
    return pc.utf8_trim(codes.dictionary, PADDING), to_numpy(codes.indices)


def joined_texts(first: pa.Array, second: pa.Array, separator: str) -> pa.DictionaryArray:
    """Each row's two texts as one. Each distinct pair is joined once."""
    first, second = encoded(first), encoded(second)
    width = len(second.dictionary)
    numbers = to_numpy(first.indices).astype(np.int64) * width + to_numpy(second.indices)
    pairs = pc.dictionary_encode(numbers)
    left, right = np.divmod(to_numpy(pairs.dictionary), max(width, 1))
    parts = first.dictionary.take(left), second.dictionary.take(right)
    return coded(pc.binary_join_element_wise(*parts, separator), to_numpy(pairs.indices))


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
