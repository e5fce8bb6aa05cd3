"""Writing Parquet from the Python tasks themselves, to a folder that they all have mounted.

Spark's writer goes row by row, and took a third of the whole job's time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq

_ROW_GROUP_ROWS, _ROW_GROUP_BYTES = 250_000, 32_000_000


@dataclass(frozen=True)
class ArrowWriter:
    folder: Path
    schema: pa.Schema
    job: str  # in every file's name, so that an update's files never meet earlier ones

    def write(self, partition: int, batches: Iterable[pa.RecordBatch]) -> None:
        """A task that runs again replaces its own file, and one that dies leaves only a hidden one."""
        unfinished = self.folder / f".{uuid4().hex}"
        # Measured values hardly repeat, so a dictionary of them is wasted work.
        repeating = [name for name in self.schema.names if not name.endswith(("_kw", "arrays"))]
        with (
            unfinished.open("wb") as file,
            pq.ParquetWriter(file, self.schema, use_dictionary=repeating) as writer,
        ):
            for rows in _row_groups(batches):
                writer.write_table(rows)
        unfinished.replace(self.folder / f"part-{partition:05d}-{self.job}.parquet")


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
