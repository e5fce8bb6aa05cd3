"""Tables that are small enough for the driver, read as named columns of text."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from btm_spark.config.inputs import FileSettings
from btm_spark.errors import InputError
from btm_spark.files.platform import input_files
from btm_spark.ingest.detect.header import Header, find_header, names_in, require_table
from btm_spark.ingest.messages import about, listing
from btm_spark.ingest.sources.archives import MAX_WHOLE_BYTES, members
from btm_spark.ingest.sources.catalog import catalog_table
from btm_spark.ingest.sources.files import SourcePaths, list_files, source_names
from btm_spark.ingest.sources.parquet import parquet_tables
from btm_spark.ingest.sources.typed_tables import TypedTable
from btm_spark.ingest.text.arrays import PADDING, to_numpy
from btm_spark.ingest.text.encodings import decode, detect_encoding
from btm_spark.ingest.text.fields import (
    is_filler,
    join_broken_cells,
    split_fields,
    split_lines,
)
from btm_spark.ingest.text.typed import array_text, series_text

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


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
    source: SourcePaths,
    known: Callable[[str], bool],
    settings: FileSettings,
    section: str,
) -> Iterator[TextTable]:
    """A table for each file of the source. `known` tells the names that its header may have."""
    for name in source_names(source):
        if in_catalog := catalog_table(spark, name):
            yield _from_typed(in_catalog)
            continue
        listing = list_files(spark, name)
        in_folders = any("=" in file.path[len(listing.root) :] for file in listing.files)
        if listing.files[0].is_parquet and (in_folders or not listing.files[0].local):
            for each in parquet_tables(spark, listing):
                yield _from_typed(each if each.files[0].local else each.on_spark(spark))
            continue
        for file in listing.files:
            with about(file.path):
                if file.size >= MAX_WHOLE_BYTES:
                    raise InputError(
                        f"is over the limit of {MAX_WHOLE_BYTES // 2**20} MB. Trim it."
                    )
                data = input_files(spark, file.local).read(file.path)
                if data.startswith(b"PAR1"):
                    table = _from_parquet(file.path, data)
                else:
                    table = _from_bytes(file.path, data, known, settings, section)
            yield table


def sole_column(names: Sequence[str], best: list[int], what: str, key: str, section: str) -> int:
    if len(best) != 1:
        shown = listing([names[column] for column in best] or names)
        raise InputError(
            f"has {'more than one' if best else 'no'} column for {what}: it has {shown}. "
            f'Correct the header, or set {key} = "COLUMN" under [{section}].'
        )
    return best[0]


def from_pandas(name: str, frame: pd.DataFrame) -> TextTable:
    names = tuple(str(column).strip(PADDING) for column in frame.columns)
    return TextTable(name, names, lambda column: series_text(frame.iloc[:, column]))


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
        return array_text(array.cast(pa.timestamp("ns", "UTC")) if is_instant else array)

    return TextTable(name, tuple(table.column_names), column)


def _from_typed(table: TypedTable) -> TextTable:
    rows = table.head(None)
    return TextTable(table.name, tuple(rows.column_names), lambda at: array_text(rows.column(at)))


def _from_bytes(
    name: str, data: bytes, known: Callable[[str], bool], settings: FileSettings, section: str
) -> TextTable:
    """Of several sheets, the one whose header has the most known names."""
    found, errors = [], []
    for sheet, content in members(io.BytesIO(data), MAX_WHOLE_BYTES, settings.sheet):
        encoding = detect_encoding(content, settings.encoding)
        lines = split_lines(decode(content, encoding))
        require_table(lines)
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
    return TextTable(name, header.names, fields.column, encoding, header.usual_decimal, typed=False)
