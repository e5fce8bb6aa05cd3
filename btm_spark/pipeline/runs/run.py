"""A run's tables as DataFrames: just computed, or opened from where they were stored."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.config import Config, load_config
from btm_spark.engine.catalog_names import TABLE_PREFIX
from btm_spark.engine.spark import to_arrow
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.output.catalog import Catalog
from btm_spark.pipeline.output.folder import Folder
from btm_spark.store.record import Record, notices_in
from btm_spark.store.schemas import SCHEMAS


def _table(name: str, doc: str) -> property:
    return property(lambda run: run._table(name), doc=doc)


class Run:
    """The tables of a run. docs/reference/tables.md lists their columns."""

    estimates = _table("estimates", "Net demand, PV and native demand, by group and interval.")
    groups = _table("groups", "Status, hidden capacity, energy and peaks, by group.")
    events = _table("events", "Changes of hidden capacity, and unregistered PV.")
    systems = _table("systems", "Size, equipment and health of each hidden PV system.")
    system_days = _table("system_days", "The evidence on each of those systems, by day.")
    capacity = _table("capacity", "Hidden capacity, by group and day.")
    weights = _table("weights", "Each group's latest weight on each exemplar.")
    library = _table("library", "The exemplars, which a later run can reuse.")
    meters = _table("meters", "The meters, with the kind that each was taken for.")
    rejected = _table("rejected", "Input rows that could not be used, and why.")
    trace = _table("trace", "α, β and the weights by interval; empty unless `trace` was set.")

    def __init__(
        self,
        spark: SparkSession,
        record: Record,
        read: Callable[[str], DataFrame],
        mounted: Callable[[str], list[str]] = lambda name: [],
    ) -> None:
        self.record = record  # what run.json holds
        self._spark = spark
        self._read, self._mounted = read, mounted

    @property
    def config(self) -> Config:
        return load_config(self.record["settings"])

    @property
    def warnings(self) -> list[Notice]:
        return notices_in(self.record)

    def publish(self, schema: str) -> None:
        """Write the tables to a catalog schema, such as "main.solar"."""
        Catalog(self._spark, schema).publish(self.record, self._table)

    def _table(self, name: str) -> DataFrame:
        if name in self.record["tables"]:
            return self._read(name)
        return self._spark.createDataFrame([], from_arrow_schema(SCHEMAS[name]))


def on_driver(run: Run, name: str, columns: Sequence[str] = ()) -> pa.Table:
    """A small table. Reading its files here, where that is possible, spares a Spark job."""
    schema = pa.schema([SCHEMAS[name].field(column) for column in columns or SCHEMAS[name].names])
    if files := run._mounted(name):
        return pq.read_table(files, schema=schema, partitioning=None)
    return to_arrow(run._table(name).select(*schema.names)).cast(schema)


def load_run(spark: SparkSession, location: str | Path) -> Run:
    """Open a stored run: its folder, or `table:catalog.schema`."""
    in_catalog = str(location).startswith(TABLE_PREFIX)
    store = Catalog(spark, str(location)) if in_catalog else Folder(spark, location)
    record = store.record()
    if record is None:
        raise InputError(
            f"{location}: no complete run is stored here. Give the --output of a finished run."
        )

    def read(name: str) -> DataFrame:
        return store.read(name, from_arrow_schema(SCHEMAS[name]))

    if isinstance(store, Folder):
        return Run(spark, record, read, store.mounted)
    return Run(spark, record, read)
