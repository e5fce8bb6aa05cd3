"""An output folder: Parquet tables beside a JSON record, replaced all together or not at all.

A job writes under `_btm-spark/`, then renames its files into place. The renames are listed in a
journal first, so the next command can undo them if the job dies midway. The record leaves first and
arrives last: a folder that has it is complete.
"""

import json
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructType

from btm_spark.errors import InputError
from btm_spark.pipeline.engine.parcels import LazyTable
from btm_spark.pipeline.engine.platform import is_connect
from btm_spark.pipeline.engine.spark import as_frame, for_each_partition
from btm_spark.pipeline.output.arrow_writer import ArrowWriter
from btm_spark.pipeline.output.files import files_at, literal, plain_folder
from btm_spark.pipeline.output.lock import locked
from btm_spark.pipeline.tables.record import Record, parse_record

_WORK = "_btm-spark"
_LOCK, _JOURNAL = f"{_WORK}/lock", f"{_WORK}/journal.json"

# A table written under its name plus this holds open days, which the next update replaces.
OPEN = ".open"
_OPEN_FILE = "open-"

_OUR_FILES = re.compile(r"(open-)?part-.*|[._].*")
_WRITES_AT_ONCE = 4


class Folder:
    def __init__(self, spark: SparkSession, location: str | Path, record: str = "run.json") -> None:
        self.name = str(location)
        self._spark = spark
        self._files = files_at(spark, location)
        self._record = record

    def record(self) -> Record | None:
        """The complete output's record, after undoing any write that was cut short."""
        if self._files.exists(_JOURNAL):
            with self.held():
                pass
        if not self._files.exists(self._record):
            return None
        return parse_record(self._files.read(self._record), f"{self.name}/{self._record}")

    def read(self, table: str, schema: StructType | None = None) -> DataFrame:
        """With a `schema`, the columns that an older format's files lack are null."""
        reader = self._spark.read.schema(schema) if schema else self._spark.read
        return reader.parquet(literal(self._files.uri(table)))

    @contextmanager
    def held(self) -> Iterator[None]:
        """Be this folder's only writer."""
        with locked(self._files, _LOCK):
            self._tidy()
            try:
                yield
            finally:
                self._tidy()

    def require_free(self, tables: list[str]) -> None:
        """Refuse if writing these tables would replace anything that an earlier job did not write."""
        record = self.record()
        ours = record["tables"] if record else []
        foreign = [table for table in tables if table not in ours and self._files.exists(table)]
        foreign += [
            f"{table}/{child}"
            for table in ours
            for child in self._files.children(table)
            if not _OUR_FILES.fullmatch(child)
        ]
        if foreign:
            raise InputError(
                f"{self.name}: {foreign[0]!r} is not from an earlier job of this kind, and would "
                "be overwritten. Move it, or choose another output folder."
            )

    def stage(self, tables: Mapping[str, DataFrame | LazyTable]) -> str:
        """Write tables where no reader looks, and return that place for `commit`."""
        staging = f"{_WORK}/job-{uuid4().hex}"

        with ThreadPoolExecutor(_WRITES_AT_ONCE) as pool:
            list(pool.map(lambda name: self._write(tables[name], f"{staging}/new/{name}"), tables))
        if sorted(tables) != self._files.children(f"{staging}/new"):
            raise InputError(
                f"{self.name}: Spark wrote to a different file system than this process sees. "
                "Choose an output folder that both can reach."
            )
        for table in (name.removesuffix(OPEN) for name in tables if name.endswith(OPEN)):
            for file in self._parts(f"{staging}/new/{table}{OPEN}"):
                new = f"{staging}/new/{table}"
                self._files.rename(f"{new}{OPEN}/{file}", f"{new}/{_OPEN_FILE}{file}")
        return staging

    def commit(self, staging: str, record: Record, extended: tuple[str, ...] = ()) -> None:
        """Put staged tables in place. Those `extended` keep all their files but the open ones."""
        earlier = self.record()
        self.require_free(record["tables"])
        leaving = [self._record] if earlier else []
        arriving: list[str] = []
        for table in earlier["tables"] if earlier else []:
            if table in extended:
                leaving += [f"{table}/{f}" for f in self._parts(table) if f.startswith(_OPEN_FILE)]
            elif self._files.exists(table):
                leaving.append(table)
        for table in record["tables"]:
            files = [f"{table}/{file}" for file in self._parts(f"{staging}/new/{table}")]
            arriving += files if table in extended else [table]
        text = json.dumps(record, indent=2, ensure_ascii=False)
        self._files.write(f"{staging}/new/{self._record}", text + "\n")

        renames = [(name, f"{staging}/old/{name}") for name in leaving]
        renames += [(f"{staging}/new/{name}", name) for name in [*arriving, self._record]]
        self._files.write(f"{staging}/journal", json.dumps(renames))
        self._files.rename(f"{staging}/journal", _JOURNAL)
        for name, new_name in renames:
            self._files.rename(name, new_name)
        self._files.delete(_JOURNAL)

    def _write(self, table: DataFrame | LazyTable, name: str) -> None:
        # Elsewhere, Python tasks may be kept from the files that Spark itself can write.
        root = None if is_connect(self._spark) else plain_folder(self._files)
        if isinstance(table, LazyTable) and root:
            writer = ArrowWriter(root / name, table.schema, uuid4().hex)
            writer.folder.mkdir(parents=True)
            for_each_partition(table, writer.write)
            if not self._parts(name):
                writer.write(0, [])  # so that an empty table still has its columns
            return
        frame = as_frame(table) if isinstance(table, LazyTable) else table
        measured = [column for column in frame.columns if column.endswith("_kw")]
        plain = {f"parquet.enable.dictionary#{column}": "false" for column in measured}
        frame.write.options(**plain).parquet(self._files.uri(name))

    def _parts(self, folder: str) -> list[str]:
        return [file for file in self._files.children(folder) if file.endswith(".parquet")]

    def _tidy(self) -> None:
        """Undo an unfinished commit, and drop what jobs have left under the work folder."""
        if self._files.exists(_JOURNAL):
            for name, new_name in reversed(json.loads(self._files.read(_JOURNAL))):
                if self._files.exists(new_name) and not self._files.exists(name):
                    self._files.rename(new_name, name)
            self._files.delete(_JOURNAL)
        for child in self._files.children(_WORK):
            if child.startswith("job-"):
                self._files.delete(f"{_WORK}/{child}")
