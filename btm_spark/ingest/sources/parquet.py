"""Parquet files as tables: one for each schema among them, as Spark would read all with the first's."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from btm_spark.engine.parcels import Parcel, Parcels, Runner
from btm_spark.engine.parquet import opened
from btm_spark.errors import InputError
from btm_spark.files.base import ask_each
from btm_spark.files.platform import input_files
from btm_spark.files.remote import SparkReader
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.files import DataFile, FileListing
from btm_spark.ingest.sources.typed_tables import (
    BATCH_ROWS,
    PLACED,
    PlacedRows,
    TypedTable,
    flat_fields,
)

if TYPE_CHECKING:
    from btm_spark.ingest.sources.spark_tables import SparkTable

# Most footers fit in this, and so take one request.
_TAIL_BYTES = 64 * 2**10
_ROWS_PER_TASK, _LEAST_TASKS = 8_000_000, 4
_NULL_FOLDER = "__HIVE_DEFAULT_PARTITION__"

_RowGroup = tuple[str, int]  # a file, and the group's number in it


@dataclass
class ParquetTable(TypedTable):
    """The tasks read its files themselves, if they can. Otherwise it is for `on_spark`."""

    listing: FileListing
    files: Sequence[DataFile]
    stored: Sequence[pa.Field]
    folders: Sequence[str]  # columns in the folders' names, which are text: meter_id=007 is not 7

    def __post_init__(self) -> None:
        self.name, self.ingested = self.listing.root or self.files[0].path, self.listing.ingested
        own = [field for field in self.stored if field.name not in self.folders]
        self.schema = pa.schema(own + [pa.field(name, pa.string()) for name in self.folders])

    def head(self, count: int | None) -> pa.Table:
        found: list[pa.Table] = []
        for group in self._row_groups:
            for rows in _read(self.listing.root, self.schema, group, count or BATCH_ROWS):
                found.append(pa.Table.from_batches([rows]).cast(self.schema))
                if count and sum(map(len, found)) >= count:
                    return pa.concat_tables(found)[:count]
        return pa.concat_tables(found or [self.schema.empty_table()])

    def count(self) -> int:
        return sum(self._row_groups.values())

    def placed(self, runner: Runner, columns: Sequence[str]) -> Parcels:
        root, schema = self.listing.root, pa.schema(map(self.schema.field, columns))

        def read(groups: list[_RowGroup]) -> Iterator[Parcel]:
            for group in groups:
                for rows in _read(root, schema, group, BATCH_ROWS):
                    yield PLACED.parcel(PlacedRows(*group, rows))

        shares, per_task = defaultdict(list), min(_ROWS_PER_TASK, self.count() / _LEAST_TASKS)
        ends = np.cumsum(list(self._row_groups.values()))
        for group, end in zip(self._row_groups, ends, strict=True):
            shares[(end - 1) // per_task].append(group)
        return runner.tasks(list(shares.values()), read)

    def for_runner(self, runner: Runner) -> TypedTable:
        is_open = all(file.local and runner.opens(file.path) for file in self.files)
        return self if is_open else self.on_spark(runner.spark)

    def on_spark(self, spark: Any) -> "SparkTable":
        from btm_spark.ingest.sources.spark_tables import SparkTable, parquet_frame

        with about(self.files[0].path):
            frame = parquet_frame(spark, self.listing, self.files, self.schema, bool(self.folders))
        return SparkTable(self.name, frame, self.files, self.ingested)

    @cached_property
    def _row_groups(self) -> dict[_RowGroup, int]:
        """The rows of each that has any."""
        sizes: dict[_RowGroup, int] = {}
        for path in (file.path for file in self.files):
            with opened(path) as file:
                groups = map(file.metadata.row_group, range(file.num_row_groups))
                sizes |= {
                    (path, n): each.num_rows for n, each in enumerate(groups) if each.num_rows
                }
        return sizes


def parquet_tables(spark: Any, listing: FileListing) -> list[ParquetTable]:
    files = [file for file in listing.files if file.is_parquet]
    groups = defaultdict(list)
    for file, fields in zip(files, ask_each(partial(_fields, spark), files), strict=True):
        groups[tuple(fields), tuple(_in_folders(listing.root, file.path))].append(file)
    return [ParquetTable(listing, some, *layout) for layout, some in groups.items()]


def _in_folders(root: str, path: str) -> dict[str, str | None]:
    found = re.findall(r"/([^/=]+)=([^/]*)(?=/)", path.removeprefix(root) if root else "")
    return {name: None if value == _NULL_FOLDER else unquote(value) for name, value in found}


def _read(root: str, schema: pa.Schema, group: _RowGroup, size: int) -> Iterator[pa.RecordBatch]:
    """Text comes as dictionaries."""
    path, number = group
    constants = _in_folders(root, path)
    stored = [field for field in schema if field.name not in constants]

    def column(rows: pa.RecordBatch, field: pa.Field) -> pa.Array:
        if field.name in constants:
            return pa.repeat(pa.scalar(constants[field.name], pa.string()), len(rows))
        array = rows[field.name]
        return array if pa.types.is_dictionary(array.type) else array.cast(field.type)

    with opened(path, [field.name for field in stored if field.type == pa.string()]) as file:
        for rows in file.iter_batches(size, [number], [f.name for f in stored], use_threads=False):
            yield pa.record_batch([column(rows, field) for field in schema], schema.names)


def _fields(spark: Any, file: DataFile) -> list[pa.Field]:
    storage = input_files(spark, file.local)

    def last(count: int) -> bytes:
        count = min(count, file.size)
        return storage.read(file.path, file.size - count, count)

    with about(file.path):
        if isinstance(storage, SparkReader):
            from btm_spark.ingest.sources.spark_tables import stored_schema

            # There, any read loads the whole file. That is left for what Spark refuses or cannot say.
            with suppress(Exception):
                return list(stored_schema(spark, file))
        tail = last(_TAIL_BYTES)
        # A file ends with its footer, the footer's length, and four bytes of mark.
        length = int.from_bytes(tail[-8:-4], "little") + 8 if tail.endswith(b"PAR1") else 0
        return _footer_fields(last(length) if length > len(tail) else tail)


def _footer_fields(tail: bytes) -> list[pa.Field]:
    try:
        schema = pq.read_metadata(pa.BufferReader(tail)).schema
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"is not readable Parquet ({error}). Copy or export it again.") from None
    # Spark stores instants in a type that Arrow takes for times without a zone.
    instants = {column.name for column in schema if column.physical_type == "INT96"}

    def plain(field: pa.Field) -> pa.Field:
        if field.name in instants:
            return field.with_type(pa.timestamp("us", "UTC"))
        return field.with_type(pa.string()) if "string" in str(field.type) else field

    return list(map(plain, flat_fields(schema.to_arrow_schema())))
