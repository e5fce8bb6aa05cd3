"""Typed columns, written as text."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.errors import InputError

_LARGEST_EXACT = 2**53


def series_text(series: pd.Series) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        texts = [None if pd.isna(item) else _item_text(item) for item in series]
        array = pa.array(texts, pa.string())
    if series.dtype == object and pa.types.is_temporal(array.type):
        # Arrow gives every item the first one's type and zone.
        array = pa.array([None if pd.isna(item) else str(item) for item in series], pa.string())
    return array_text(array)


def _item_text(item: object) -> str:
    if isinstance(item, float) and item.is_integer():
        return str(int(item)) if abs(item) < _LARGEST_EXACT else f"{item:E}"
    return str(item)


def array_text(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_floating(array.type):
        # Arrow writes a long id as 1e+10.
        encoded = pc.dictionary_encode(array.cast(pa.float64()))
        texts = [_item_text(number) for number in encoded.dictionary.to_pylist()]
        return pa.array(texts, pa.string()).take(encoded.indices).fill_null("")
    if pa.types.is_timestamp(array.type) and array.type.tz:
        naive = array.cast(pa.timestamp(array.type.unit)).cast(pa.string())
        return pc.binary_join_element_wise(naive, "Z", "").fill_null("")
    try:
        return array.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        raise InputError(f"a column is of type {array.type}. Store it as text.") from None
