"""Opening a SCADA table. Parquet, catalog tables and DataFrames never leave Spark."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from pyspark.sql import DataFrame
from pyspark.sql import types as T

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.memory import MemoryRunner
from btm_spark.engine.parcels import Parcel, Parcels, Runner, Scan
from btm_spark.engine.spark import SparkRunner
from btm_spark.errors import InputError
from btm_spark.pipeline.scada.heads import SCADA_COLUMNS, Heads


def read_heads(
    readings: DataFrame, scada: DataFrame | str | Path, config: Config, cache: FrameCache
) -> Heads:
    """The heads, in the session of `readings`."""
    is_path = isinstance(scada, str | Path)
    if not (is_path or hasattr(scada, "sparkSession")):
        raise InputError(
            f"scada: expected a Spark DataFrame or a path, not {type(scada).__name__}. "
            "Use spark.createDataFrame."
        )
    spark, name = readings.sparkSession, str(scada) if is_path else "scada"
    if frames := ingest.read_typed_frames(spark, scada, list(SCADA_COLUMNS), name):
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


def _canonical(frame: DataFrame, config: Config, name: str) -> DataFrame:
    """`frame` has just `SCADA_COLUMNS`, in their order."""
    kind = frame.schema["kw"].dataType
    if not isinstance(kind, T.NumericType):
        raise InputError(f"{name}: 'kw' is of type {kind.simpleString()}. Make it a number.")
    renamed = frame.toDF(*SCADA_COLUMNS.values())
    # The zone under [readings] is that of the meters' export.
    return ingest.canonical_readings(renamed, Config(timezone=config.timezone), name)
