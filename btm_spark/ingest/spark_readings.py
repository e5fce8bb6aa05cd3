"""Readings as Spark DataFrames, for the Python API."""

from collections.abc import Callable, Sequence
from functools import reduce
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

from btm_spark.config import Config
from btm_spark.engine.cache import FrameCache
from btm_spark.engine.spark import SparkRunner, as_frame
from btm_spark.ingest.assemble.batches import READINGS, spelled_out
from btm_spark.ingest.canonical.columns import find_places
from btm_spark.ingest.canonical.feeds import passed_on
from btm_spark.ingest.canonical.spark_frames import canonical_readings, frame_feed, with_files
from btm_spark.ingest.messages import about
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.ingest.results import REJECTED_SCHEMA, Feed, Ingested
from btm_spark.ingest.sources.files import SourcePaths
from btm_spark.ingest.sources.spark_tables import quoted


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
        frames = (with_files(table.on_spark(spark), config) for table in tables)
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


def read_typed_frames(
    spark: SparkSession, source: DataFrame | str | Path, columns: Sequence[str], name: str
) -> list[DataFrame]:
    """The named columns of a DataFrame, a catalog table or Parquet files, with their own types.

    There is a frame for each schema among the files. Text and workbooks give none: they are for
    `read_table`. `name` stands for the source in messages.
    """

    def select(frame: DataFrame) -> DataFrame:
        with about(name):
            places = find_places(frame.columns, columns, (), "Add or rename it.")
        return frame.select(*(frame[quoted(frame.columns[places[c]])].alias(c) for c in columns))

    if not isinstance(source, str | Path):
        return [select(source)]
    exports = open_exports(SparkRunner(spark), source)
    if not all(file.is_parquet for listing in exports.listings for file in listing.files):
        return []
    return [select(table.on_spark(spark).frame) for table in exports.tables]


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
