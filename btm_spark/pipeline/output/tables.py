"""Reading a run's tables, wherever they are and on any runner."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from btm_spark.config import Config, load_config
from btm_spark.engine.local import LocalRunner
from btm_spark.engine.parcels import BATCH, Parcels, Runner, Where
from btm_spark.errors import InputError, storage_failed
from btm_spark.files.base import is_volume
from btm_spark.files.platform import files_at, is_in_catalog, needs_spark
from btm_spark.store.folder import Folder
from btm_spark.store.record import Record
from btm_spark.store.schemas import SCHEMAS

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


class Tables(ABC):
    """A table that the run lacks is empty, and a column that it lacks is null."""

    def __init__(self, runner: Runner, record: Record) -> None:
        self.runner, self.record = runner, record

    @property
    def config(self) -> Config:
        return load_config(self.record["settings"])

    def batches(
        self, name: str, columns: Sequence[str] = (), where: Where | None = None
    ) -> Parcels:
        """For work in the tasks."""
        if name not in self.record["tables"]:
            return self.runner.parcels([])
        return self._batches(name, _schema(name, columns), where or {})

    def collect(
        self, name: str, columns: Sequence[str] = (), where: Where | None = None
    ) -> pa.Table:
        """Rows that are few enough for the driver, in any order."""
        batches = BATCH.values(self.batches(name, columns, where).collect())
        return pa.Table.from_batches(batches, _schema(name, columns))

    def frame(self, name: str) -> DataFrame:
        """On Spark only."""
        if name in self.record["tables"]:
            return self._frame(name)
        from pyspark.sql.pandas.types import from_arrow_schema

        return self.runner.spark.createDataFrame([], from_arrow_schema(SCHEMAS[name]))

    @abstractmethod
    def _batches(self, name: str, schema: pa.Schema, where: Where) -> Parcels: ...

    @abstractmethod
    def _frame(self, name: str) -> DataFrame: ...


class FolderTables(Tables):
    def __init__(self, runner: Runner, record: Record, folder: Folder) -> None:
        super().__init__(runner, record)
        self.folder = folder

    def collect(
        self, name: str, columns: Sequence[str] = (), where: Where | None = None
    ) -> pa.Table:
        root = self.folder.files.mounted
        if self.runner.spark and root and not (where or is_volume(root)):  # spares a Spark job
            return FolderTables(LocalRunner(), self.record, self.folder).collect(name, columns)
        return super().collect(name, columns, where)

    def _batches(self, name: str, schema: pa.Schema, where: Where) -> Parcels:
        return self.folder.read(self.runner, name, schema, where)

    def _frame(self, name: str) -> DataFrame:
        from btm_spark.engine.frames import parquet_frame

        files, parts = self.folder.files, self.folder.parts(name)
        return parquet_frame(self.runner.spark, files, name, parts, SCHEMAS[name])


def open_folder(
    spark: SparkSession | None, location: str | Path, record: str = "run.json"
) -> Folder:
    try:
        return Folder(files_at(spark, location), str(location), record)
    except OSError as error:
        raise storage_failed(str(location), error) from error


def open_run(runner: Runner, location: str | Path) -> Tables:
    """A stored run: its folder, or `table:catalog.schema`."""
    if not is_in_catalog(location):
        folder = open_folder(runner.spark, location)
        return FolderTables(runner, _required(folder.record(), location), folder)
    if runner.spark is None:
        raise needs_spark(location)
    from btm_spark.pipeline.output.catalog import Catalog, CatalogTables

    record, complete = Catalog(runner.spark, str(location)).stored()
    return CatalogTables(runner, _required(record if complete else None, location), str(location))


def _required(record: Record | None, location: str | Path) -> Record:
    if record is None:
        raise InputError(
            f"{location}: no complete run is stored here. Give the --output of a finished run."
        )
    return record


def _schema(name: str, columns: Sequence[str]) -> pa.Schema:
    return pa.schema(map(SCHEMAS[name].field, columns or SCHEMAS[name].names))
