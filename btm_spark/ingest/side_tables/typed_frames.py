"""Typed tables that may be too large for the driver, and so stay in Spark."""

from collections.abc import Sequence
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.ingest.canonical.columns import find_places
from btm_spark.ingest.messages import about
from btm_spark.ingest.sources.catalog import catalog_table
from btm_spark.ingest.sources.files import list_files
from btm_spark.ingest.sources.parquet import parquet_tables
from btm_spark.ingest.sources.spark_tables import quoted


def read_typed_frames(
    spark: SparkSession, source: DataFrame | str | Path, columns: Sequence[str], name: str
) -> list[DataFrame]:
    """The named columns of a DataFrame, a catalog table or Parquet files, with their own types.

    There is a frame for each schema among the files. Text and workbooks give none: they are for
    `read_table`. `name` stands for the source in messages.
    """
    frames = _open(spark, str(source)) if isinstance(source, str | Path) else [source]
    with about(name):
        return [_select(frame, columns) for frame in frames]


def _open(spark: SparkSession, path: str) -> list[DataFrame]:
    if table := catalog_table(spark, path):
        return [table.frame]
    found = list_files(spark, path)
    if not all(file.is_parquet for file in found.files):
        return []
    return [table.on_spark(spark).frame for table in parquet_tables(spark, found)]


def _select(frame: DataFrame, columns: Sequence[str]) -> DataFrame:
    places = find_places(frame.columns, columns, (), "Add or rename it.")
    return frame.select(*(F.col(quoted(frame.columns[places[c]])).alias(c) for c in columns))
