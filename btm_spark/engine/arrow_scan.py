"""Scanning canonical Parquet in the Python tasks themselves, where they have the files mounted.

Spark would turn the columns into rows, only to turn them back one by one for Python. That took a
third of the whole job's time. Anything but the plainest files is still left to Spark.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from btm_spark.engine.platform import is_volume
from btm_spark.engine.scan_rows import OPTIONAL_COLUMNS, REQUIRED_COLUMNS, scan_columns
from btm_spark.ingest.text.vocabulary import key

_COLUMNS = (*REQUIRED_COLUMNS, *OPTIONAL_COLUMNS)
_KEYS = frozenset(map(key, _COLUMNS))  # Spark's side takes other spellings too
_TEXTS = ("meter_id", "channel")
_ROWS_PER_TASK, _LEAST_TASKS = 8_000_000, 4
_BATCH_ROWS = 250_000


@dataclass(frozen=True)
class RowGroup:
    path: str
    number: int
    rows: int
    columns: frozenset[str]


def plan_tasks(files: Sequence[str]) -> list[list[RowGroup]]:
    """Each task's share of the files; nothing if they cannot all be read here as Spark reads them."""
    groups, layouts = [], set()
    for name in files:
        in_folders = {key(unquote(column)) for column in re.findall(r"([^/\\=]+)=", name)}
        if not Path(name).is_absolute() or is_volume(name) or in_folders & _KEYS:
            return []  # remote, or with one of our columns in its folders' names
        try:
            file = pq.ParquetFile(name)
        except (OSError, pa.ArrowException):
            return []
        with file:
            if not _is_plain(file):
                return []
            columns = frozenset(file.schema_arrow.names) & set(_COLUMNS)
            layouts.add(columns - {"channel"})
            sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        groups += [RowGroup(name, n, rows, columns) for n, rows in enumerate(sizes) if rows]
    if len(layouts) > 1:
        return []
    ends = np.cumsum([group.rows for group in groups])
    tasks: dict[int, list[RowGroup]] = {}
    for group, end in zip(groups, ends, strict=True):
        per_task = min(_ROWS_PER_TASK, ends[-1] / _LEAST_TASKS)
        tasks.setdefault(int((end - 1) // per_task), []).append(group)
    return list(tasks.values())


def read(groups: Sequence[RowGroup]) -> Iterator[pa.RecordBatch]:
    for group in groups:
        texts = [name for name in _TEXTS if name in group.columns]
        with pq.ParquetFile(
            group.path, read_dictionary=texts, coerce_int96_timestamp_unit="us"
        ) as file:
            columns = [name for name in _COLUMNS if name in group.columns]
            for batch in file.iter_batches(_BATCH_ROWS, [group.number], columns, use_threads=False):
                yield scan_columns(batch)


def _is_plain(file: pq.ParquetFile) -> bool:
    stored = {
        column.path: column for column in (file.schema.column(i) for i in range(len(file.schema)))
    }
    others = {key(name) for name in file.schema_arrow.names if name not in _COLUMNS}
    if not set(REQUIRED_COLUMNS) <= set(stored) or others & _KEYS:
        return False
    time = file.schema_arrow.field("timestamp").type
    is_instant = stored["timestamp"].physical_type == "INT96" or bool(getattr(time, "tz", None))
    texts = [stored[name] for name in _TEXTS if name in stored]
    is_text = all(column.logical_type.type == "STRING" for column in texts)
    is_whole = "interval_minutes" not in stored or pa.types.is_integer(
        file.schema_arrow.field("interval_minutes").type
    )
    is_real = stored["kwh"].physical_type in ("DOUBLE", "FLOAT")
    is_flag = "estimated" not in stored or stored["estimated"].physical_type == "BOOLEAN"
    return is_instant and is_text and is_whole and is_real and is_flag
