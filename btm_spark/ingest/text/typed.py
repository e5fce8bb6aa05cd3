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
        return _float_text(array)
    if pa.types.is_timestamp(array.type):
        text = array.cast(pa.timestamp(array.type.unit)).cast(pa.string())
        text = pc.replace_substring_regex(text, r"\.0+$", "")
        return pc.binary_join_element_wise(text, "Z" if array.type.tz else "", "").fill_null("")
    try:
        return array.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        raise InputError(f"a column is of type {array.type}. Store it as text.") from None


def is_text(kind: pa.DataType) -> bool:
    return "string" in str(kind.value_type if pa.types.is_dictionary(kind) else kind)


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _float_text(array: pa.Array) -> pa.Array:
    encoded = pc.dictionary_encode(array)
    numbers, texts = encoded.dictionary, encoded.dictionary.cast(pa.string())
    # Arrow writes a long id as 1e+10.
    is_long = pc.match_substring(texts, "e+")
    spelled = [_item_text(number) for number in numbers.filter(is_long).to_pylist()]
    texts = pc.replace_with_mask(texts, is_long, pa.array(spelled, pa.string()))
    return texts.take(encoded.indices).fill_null("")
