"""Readings as Spark DataFrames, for the Python API."""

from collections.abc import Callable
from functools import reduce

from pyspark.sql import DataFrame, SparkSession

from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.spark import SparkRunner, as_frame
from btm_spark.ingest.assemble.batches import READINGS, spelled_out
from btm_spark.ingest.canonical.feeds import passed_on
from btm_spark.ingest.canonical.spark_frames import canonical_readings, frame_feed, with_files
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.ingest.results import REJECTED_SCHEMA, Feed, Ingested
from btm_spark.ingest.sources.files import SourcePaths
from btm_spark.ingest.sources.parquet import ParquetTable


class _CallersCache(FrameCache):
    """The result outlives the call, so nothing may be held that would have to be released."""

    def __init__(self, keep: Callable[[DataFrame], DataFrame]) -> None:
        super().__init__()
        self._keep = keep

    def keep(self, frame: DataFrame) -> DataFrame:
        return self._keep(frame)


def read_readings(
    spark: SparkSession,
    source: SourcePaths | DataFrame,
    config: Config,
    keep: Callable[[DataFrame], DataFrame] = lambda frame: frame,
    *,
    strict: bool = False,
    wire: object = None,
) -> Ingested:
    """Canonical readings from files, folders, globs, URIs, catalog tables or a DataFrame.

    Args:
        keep: stores the one DataFrame that is used several times, such as `DataFrame.persist`.
            Without it, each use of the result parses the files again.
        strict: account for every row of canonical Parquet or tables too, instead of passing
            them on unread.
        wire: has no effect.
    """
    runner = SparkRunner(spark, _CallersCache(keep))
    feed = read_feed(runner, open_exports(runner, source), config, strict)
    if tables := feed.passed_on:
        on_spark = [t.on_spark(spark) if isinstance(t, ParquetTable) else t for t in tables]
        frames = (with_files(table, config) for table in on_spark)
        readings = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)
        rejected = spark.sql("SELECT '' AS file, '' AS row, '' AS reason WHERE false")
    else:
        assert feed.rejected
        readings = as_frame(feed.batches.map_rows(spelled_out), READINGS)
        rejected = as_frame(feed.rejected, REJECTED_SCHEMA)
    only_files = all(table.files for table in tables)
    files = tuple(file.path for table in tables for file in table.files if only_files)
    account = feed.detected, feed.counts, feed.notices
    return Ingested(readings, rejected, *account, files, _passed_on=(readings, tables))


def spark_feed(runner: SparkRunner, readings: DataFrame | Ingested, config: Config) -> Feed:
    if not isinstance(readings, Ingested):
        return frame_feed(runner, canonical_readings(readings, config))
    made, tables = readings._passed_on
    if tables and made is readings.readings:  # so the tasks may read the files themselves
        return passed_on(runner, tables, config, readings.detected, readings.notices)
    rows = frame_feed(runner, readings.readings)
    rejected = runner.rows(readings.rejected, REJECTED_SCHEMA, {})
    account = readings.detected, readings.counts, readings.notices
    return Feed(rows.batches, rows.doubtful, rejected, *account)
