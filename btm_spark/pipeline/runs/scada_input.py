"""Opening a SCADA table. Parquet, catalog tables and DataFrames never leave Spark."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql import types as T

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest.canonical import quoted
from btm_spark.ingest.files import catalog_table, list_files
from btm_spark.ingest.header import listing
from btm_spark.ingest.tables import from_parquet
from btm_spark.ingest.vocabulary import key
from btm_spark.pipeline.engine.cache import FrameCache
from btm_spark.pipeline.engine.memory import MemoryRunner
from btm_spark.pipeline.engine.parcels import Parcel, Parcels, Runner, Scan
from btm_spark.pipeline.engine.spark import SparkRunner
from btm_spark.pipeline.scada.heads import SCADA_COLUMNS, Heads


def read_heads(
    readings: DataFrame, scada: DataFrame | str | Path, config: Config, cache: FrameCache
) -> Heads:
    """The heads, in the session of `readings`."""
    if not isinstance(scada, str | Path):
        if not hasattr(scada, "sparkSession"):
            raise InputError(
                f"scada: expected a Spark DataFrame or a path, not {type(scada).__name__}. "
                "Use spark.createDataFrame."
            )
        return Heads.of(SparkRunner(_canonical(scada, config, "scada"), cache), config)
    spark, name = readings.sparkSession, str(scada)
    if frames := _typed(spark, name):
        rows = reduce(lambda a, b: a.union(b), (_canonical(each, config, name) for each in frames))
        return Heads.of(SparkRunner(rows, cache), config, name)
    table = ingest.read_table(spark, name, config, list(SCADA_COLUMNS)).rename(
        columns=SCADA_COLUMNS
    )
    return Heads.of(_FromDriver(MemoryRunner(table), SparkRunner(readings, cache)), config, name)


@dataclass(frozen=True)
class _FromDriver:
    """Scans on the driver, and goes on in Spark."""

    local: Runner
    spark: Runner

    def scan(self, function: Scan) -> Parcels:
        return self.parcels(self.local.scan(function).collect())

    def parcels(self, items: Iterable[Parcel]) -> Parcels:
        return self.spark.parcels(items)


def _typed(spark: SparkSession, name: str) -> list[DataFrame]:
    """The frames of a catalog table or of Parquet files; none for text and workbooks."""
    if (frame := catalog_table(spark, name)) is not None:
        return [frame]
    found = list_files(spark, name)
    if not all(file.is_parquet for file in found.files):
        return []
    return [table.frame for table in from_parquet(spark, found, found.files)]


def _canonical(frame: DataFrame, config: Config, name: str) -> DataFrame:
    columns = []
    for wanted, renamed in SCADA_COLUMNS.items():
        fields = [field for field in frame.schema.fields if key(field.name) == key(wanted)]
        if len(fields) != 1:
            raise InputError(
                f"{name}: needs one column {wanted!r}, and has {listing(frame.columns)}. "
                "Add or rename it."
            )
        if wanted == "kw" and not isinstance(fields[0].dataType, T.NumericType):
            kind = fields[0].dataType.simpleString()
            raise InputError(f"{name}: 'kw' is of type {kind}. Make it a number.")
        columns.append(F.col(quoted(fields[0].name)).alias(renamed))
    # The zone under [readings] is that of the meters' export.
    return ingest.canonical_readings(frame.select(*columns), Config(timezone=config.timezone), name)
