"""Tables that are small enough for the driver, read as named columns of text."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

from btm_spark.config.inputs import FileSettings
from btm_spark.errors import InputError
from btm_spark.ingest.files import (
    Source,
    about,
    catalog_table,
    list_files,
    read_bytes,
    source_names,
)
from btm_spark.ingest.header import Header, check_line_lengths, find_header, names_in
from btm_spark.ingest.tables import Table, from_frame, from_parquet
from btm_spark.ingest.text import (
    MAX_WHOLE_BYTES,
    TABLE_SEPARATOR,
    decode,
    detect_encoding,
    is_filler,
    join_broken_cells,
    members,
    split_fields,
    split_lines,
)
from btm_spark.ingest.values import PADDING, to_numpy

_LARGEST_EXACT = 2**53


@dataclass(frozen=True)
class TextTable:
    name: str
    names: tuple[str, ...]
    column: Callable[[int], pa.Array]
    encoding: str = "utf-8"
    # What `1.234` means if no other number tells.
    usual_decimal: str | None = "."
    typed: bool = True


def read_small(
    spark: SparkSession | None,
    source: Source,
    known: Callable[[str], bool],
    settings: FileSettings,
    section: str,
) -> Iterator[TextTable]:
    """A table for each file of the source. `known` tells the names that its header may have."""
    for name in source_names(source):
        if (frame := catalog_table(spark, name)) is not None:
            yield _from_spark(from_frame(name, frame))
            continue
        listing = list_files(spark, name)
        in_folders = any("=" in file.path[len(listing.root) :] for file in listing.files)
        if spark and listing.files[0].is_parquet and (in_folders or not listing.files[0].local):
            yield from map(_from_spark, from_parquet(spark, listing, listing.files))
            continue
        for file in listing.files:
            with about(file.path):
                if file.size >= MAX_WHOLE_BYTES:
                    raise InputError(
                        f"is over the limit of {MAX_WHOLE_BYTES // 2**20} MB. Trim it."
                    )
                data = read_bytes(spark, file)
                if data.startswith(b"PAR1"):
                    table = _from_parquet(file.path, data)
                else:
                    table = _from_bytes(file.path, data, known, settings, section)
            yield table


def from_pandas(name: str, frame: pd.DataFrame) -> TextTable:
    names = tuple(str(column).strip(PADDING) for column in frame.columns)
    return TextTable(name, names, lambda column: _series_text(frame.iloc[:, column]))


def _series_text(series: pd.Series) -> pa.Array:
    try:
        array = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # Numbers and text in one column.
        texts = [None if pd.isna(item) else _item_text(item) for item in series]
        array = pa.array(texts, pa.string())
    return _array_text(array)


def _item_text(item: object) -> str:
    if isinstance(item, float) and item.is_integer():
        return str(int(item)) if abs(item) < _LARGEST_EXACT else f"{item:E}"
    return str(item)


def _array_text(array: pa.Array | pa.ChunkedArray) -> pa.Array:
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


def _from_parquet(name: str, data: bytes) -> TextTable:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        table = file.read()
    except pa.ArrowException as error:
        raise InputError(f"is not readable Parquet ({error}). Copy or export it again.") from None
    # Spark stores instants in a type that Arrow takes for times without a zone.
    instants = {column.name for column in file.schema if column.physical_type == "INT96"}

    def column(number: int) -> pa.Array:
        array = table.column(number)
        is_instant = table.column_names[number] in instants
        return _array_text(array.cast(pa.timestamp("ns", "UTC")) if is_instant else array)

    return TextTable(name, tuple(table.column_names), column)


def _from_spark(table: Table) -> TextTable:
    lines = pa.array([row.line for row in table.lines().select("line").collect()], pa.string())
    return TextTable(table.name, table.names, split_fields(lines, TABLE_SEPARATOR).column)


def _from_bytes(
    name: str, data: bytes, known: Callable[[str], bool], settings: FileSettings, section: str
) -> TextTable:
    """Of several sheets, the one whose header has the most known names."""
    found, errors = [], []
    for sheet, content in members(io.BytesIO(data), MAX_WHOLE_BYTES, settings.sheet):
        encoding = detect_encoding(content, settings.encoding)
        lines = split_lines(decode(content, encoding))
        check_line_lengths(lines)
        if any(line.strip(PADDING) for line in lines):
            try:
                header = find_header(lines, known, settings, section)
                found.append((sum(map(known, header.names)), sheet, header, lines, encoding))
            except InputError as error:
                errors.append(error)
    if not found:
        raise errors[0] if errors else InputError("is empty. Export it again.")
    best = [entry for entry in found if entry[0] == max(score for score, *_ in found)]
    if len(best) > 1:
        raise InputError(
            f"both {best[0][1]!r} and {best[1][1]!r} look like the table. "
            f'Set sheet = "..." under [{section}], or save it as a file of its own.'
        )
    return _from_lines(name, *best[0][2:])


def _from_lines(name: str, header: Header, lines: list[str], encoding: str) -> TextTable:
    separator, width = header.separator, len(header.names)
    body = join_broken_cells(pa.array(lines[header.skip :], pa.string()), separator, width)
    keep = ~is_filler(body, separator)
    for row in np.flatnonzero(to_numpy(pc.match_substring(body, max(header.names, key=len)))):
        keep[row] &= names_in(body[row].as_py(), separator) != header.names
    rows = np.flatnonzero(keep)
    fields = split_fields(body.take(rows), separator)
    for row in rows[fields.overflows(width)][:1]:
        raise InputError(
            f"line {header.skip + row + 1} has more fields than the header: "
            f"{body[row].as_py()[:120]!r}. Put quotes around text that holds {separator!r}."
        )
    usual_decimal = None if separator == ";" else "."
    return TextTable(name, header.names, fields.column, encoding, usual_decimal, typed=False)
