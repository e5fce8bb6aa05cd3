"""Parquet on a mount, read and written by the tasks themselves.

Spark would turn the columns into rows, only to turn them back for Python. Reading so took a third of
a job's time, and writing another third.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from uuid import uuid4

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from btm_spark.engine.parcels import BATCH, Parcel, Parcels, Runner, Tag, Where
from btm_spark.errors import InputError, first_line, storage_failed
from btm_spark.files.mounted import written

_ROW_GROUP_ROWS, _ROW_GROUP_BYTES = 250_000, 32_000_000
_BATCH_VALUES = 16_384
# A run gains small files each night, and each task has a fixed cost.
_FEW_TASKS, _TASK_BYTES = 8, 64_000_000

_WRITTEN = Tag[str]("written file")


@contextmanager
def opened(
    path: str | Path, encoded: Sequence[str] = (), content: bytes | None = None
) -> Iterator[pq.ParquetFile]:
    """Text in the columns `encoded` comes as dictionaries. With `content`, `path` only names it."""
    source = path if content is None else pa.BufferReader(content)
    try:
        with pq.ParquetFile(
            source, read_dictionary=list(encoded), coerce_int96_timestamp_unit="us"
        ) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{path}: is not readable Parquet ({first_line(error)}). Copy or export it again."
        ) from None


def read(runner: Runner, paths: Sequence[Path], schema: pa.Schema, where: Where) -> Parcels:
    def of_files(some: Sequence[Path]) -> Iterator[Parcel]:
        for path in some:
            with opened(path) as file:
                columns = [
                    name for name in file.schema_arrow.names if name in {*schema.names, *where}
                ]
                for number in range(file.num_row_groups):
                    rows = file.read_row_group(number, columns, use_threads=False)
                    for batch in chain.from_iterable(map(choose, rows.to_batches())):
                        yield BATCH.parcel(batch)

    choose = partial(selected, schema, where)
    count = min(len(paths), _FEW_TASKS + sum(path.stat().st_size for path in paths) // _TASK_BYTES)
    return runner.tasks([paths[first::count] for first in range(count)], of_files)


def selected(schema: pa.Schema, where: Where, rows: pa.RecordBatch) -> list[pa.RecordBatch]:
    """The wanted rows, if there are any, with the columns of `schema`. Those they lack are null."""
    wanted = np.ones(len(rows), bool)
    for name, values in where.items():
        wanted &= pc.is_in(rows[name], pa.array(list(values), pa.string())).to_numpy(False)
    rows = rows if wanted.all() else rows.filter(pa.array(wanted))
    columns = [
        rows[field.name].cast(field.type)
        if field.name in rows.schema.names
        else pa.nulls(len(rows), field.type)
        for field in schema
    ]
    return [pa.record_batch(columns, schema=schema)] if len(rows) else []


def write(folder: Path, rows: Parcels, schema: pa.Schema) -> None:
    """A file for each task that has rows.

    An attempt that Spark kills sees its input end as usual, so it cannot tell that it is short. Its
    file stays hidden: only those that the driver hears of become parts.
    """

    def of_task(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
        groups = _row_groups(chain.from_iterable(selected(schema, {}, each) for each in batches))
        if (first := next(groups, None)) is not None:
            yield _WRITTEN.parcel(_write_hidden(folder, chain([first], groups), schema))

    folder.mkdir(parents=True)
    names = _WRITTEN.collect(rows.scan(of_task)) or [_write_hidden(folder, [], schema)]
    for number, name in enumerate(names):
        (folder / name).rename(folder / f"part-{number:05d}.parquet")


def _write_hidden(folder: Path, groups: Iterable[pa.Table], schema: pa.Schema) -> str:
    path = folder / f".attempt-{uuid4().hex}"
    # Measured values hardly repeat, so a dictionary of them is wasted work.
    repeating = [name for name in schema.names if not name.endswith(("_kw", "arrays"))]
    options = {"use_dictionary": repeating, "write_batch_size": _BATCH_VALUES}
    try:
        with written(path) as file, pq.ParquetWriter(file, schema, **options) as writer:
            for rows in groups:
                writer.write_table(rows)
    except OSError as error:
        raise storage_failed(str(path), error.strerror or error) from None
    return path.name


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting, rows, size = [], 0, 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _ROW_GROUP_ROWS or size >= _ROW_GROUP_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(waiting)
