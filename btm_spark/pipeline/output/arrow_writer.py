"""Writing Parquet from the Python tasks themselves, to a folder that they all have mounted.

Spark's writer goes row by row, and took a third of the whole job's time.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq

_ROW_GROUP_ROWS, _ROW_GROUP_BYTES = 250_000, 32_000_000
_BATCH_VALUES = 16_384


@dataclass(frozen=True)
class ArrowWriter:
    folder: Path
    schema: pa.Schema

    def write(self, batches: Iterable[pa.RecordBatch]) -> str:
        """Write a hidden file, and return its name.

        An attempt that Spark kills sees its input end as usual, so it cannot tell that it is short.
        """
        name = f".attempt-{uuid4().hex}"
        # Measured values hardly repeat, so a dictionary of them is wasted work.
        repeating = [name for name in self.schema.names if not name.endswith(("_kw", "arrays"))]
        with (self.folder / name).open("wb") as file:
            with pq.ParquetWriter(
                file, self.schema, use_dictionary=repeating, write_batch_size=_BATCH_VALUES
            ) as writer:
                for rows in _row_groups(batches):
                    writer.write_table(rows.cast(self.schema))  # Spark marks columns not null
            file.flush()
            os.fsync(file.fileno())
        return name

    def accept(self, names: Iterable[str]) -> None:
        """On the driver: make parts of the files of the attempts that Spark accepted."""
        for number, name in enumerate(names):
            (self.folder / name).rename(self.folder / f"part-{number:05d}.parquet")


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
