"""Opening a SCADA table. On Spark, Parquet, catalog tables and DataFrames never reach the driver."""

from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.engine.parcels import Parcels, Runner
from btm_spark.errors import InputError
from btm_spark.ingest.canonical.columns import find_places
from btm_spark.ingest.messages import about
from btm_spark.ingest.readings import open_exports, pandas_feed
from btm_spark.pipeline.scada.heads import SCADA_COLUMNS, Heads


def read_heads(runner: Runner, scada: Any, config: Config) -> Heads:
    """`scada` is a path, a pandas frame or a Spark DataFrame."""
    name = str(scada) if isinstance(scada, str | Path) else "scada"
    plain = Config(timezone=config.timezone)  # [readings] describes the meters' export
    parts = [] if isinstance(scada, pd.DataFrame) else _on_spark(runner, scada, plain, name)
    for table in [] if parts else _on_driver(runner, scada, config):
        with about(name):
            places = find_places(list(table.columns), list(SCADA_COLUMNS), (), "Add or rename it.")
        renamed = table.iloc[:, list(places.values())].set_axis(
            list(SCADA_COLUMNS.values()), axis=1
        )
        parts.append(pandas_feed(runner, renamed, plain, name).batches)
    return Heads.of(reduce(lambda a, b: a.union(b), parts), config, name)


def _on_driver(runner: Runner, scada: Any, config: Config) -> list[pd.DataFrame]:
    if isinstance(scada, pd.DataFrame):
        return [scada]
    exports = open_exports(runner, scada)
    if all(file.is_parquet for listing in exports.listings for file in listing.files):
        return [table.head(None).to_pandas() for table in exports.tables]
    return [ingest.read_table(runner.spark, scada, config, list(SCADA_COLUMNS))]


def _on_spark(runner: Runner, scada: Any, plain: Config, name: str) -> list[Parcels]:
    """Nothing for text, or without Spark."""
    if runner.spark is None:
        return []
    from pyspark.sql.types import NumericType

    from btm_spark.ingest.canonical.spark_frames import frame_feed

    parts = []
    for frame in ingest.read_typed_frames(runner.spark, scada, list(SCADA_COLUMNS), name):
        if not isinstance(kind := frame.schema["kw"].dataType, NumericType):
            raise InputError(f"{name}: 'kw' is of type {kind.simpleString()}. Make it a number.")
        rows = ingest.canonical_readings(frame.toDF(*SCADA_COLUMNS.values()), plain, name)
        parts.append(frame_feed(runner, rows).batches)
    return parts
