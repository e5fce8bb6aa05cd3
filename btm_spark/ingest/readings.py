"""Reading exports: choose between passing canonical data on and parsing it."""

from collections.abc import Callable
from functools import reduce

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.engine.wire import Wire
from btm_spark.errors import InputError
from btm_spark.ingest.canonical.recognise import is_canonical
from btm_spark.ingest.canonical.spark_frames import canonical_columns
from btm_spark.ingest.formats.plan import ExportPlan, plan_files, plan_table, values_in_files
from btm_spark.ingest.messages import about
from btm_spark.ingest.results import Detected, Ingested
from btm_spark.ingest.review.asking import ask_once
from btm_spark.ingest.review.counts import count_rows
from btm_spark.ingest.review.describe import describe
from btm_spark.ingest.review.notices import list_notices
from btm_spark.ingest.review.rereading import read_until_consistent
from btm_spark.ingest.sources.catalog import catalog_table
from btm_spark.ingest.sources.contents import spark_reading
from btm_spark.ingest.sources.files import FileListing, SourcePaths, list_files, source_names
from btm_spark.ingest.sources.parquet import from_parquet
from btm_spark.ingest.sources.spark_tables import SparkTable, from_frame
from btm_spark.ingest.spark_job import run_job
from btm_spark.ingest.tally import IngestTally


def read_readings(
    spark: SparkSession,
    source: SourcePaths | DataFrame,
    config: Config,
    keep: Callable[[DataFrame], DataFrame] = lambda frame: frame,
    *,
    strict: bool = False,
    wire: Wire | None = None,
) -> Ingested:
    """Canonical readings from files, folders, globs, URIs, catalog tables or a DataFrame.

    Args:
        keep: stores the one DataFrame that is used several times, such as `DataFrame.persist`.
            Without it, each use of the result parses the files again.
        strict: account for every row of canonical Parquet or tables too, instead of passing
            them on unread.
        wire: a job's own way to move large values. `keep` must then store the DataFrame.
    """
    opened = _open(spark, source)
    return ask_once(
        config, lambda tried: _read(spark, *opened, tried, keep, strict, wire or Wire())
    )


def _read(
    spark: SparkSession,
    name: str,
    listings: list[FileListing],
    tables: list[SparkTable],
    config: Config,
    keep: Callable[[DataFrame], DataFrame],
    strict: bool,
    wire: Wire,
) -> Ingested:
    files = list({f.path: f for each in listings for f in each.files if not f.is_parquet}.values())
    skipped = [path for listing in listings for path in listing.skipped]
    if not files and all(table.ingested for table in tables):
        share = config.readings.max_rejected_share
        applied = ReadingsSettings(stamp="start", cumulative=False, max_rejected_share=share)
        config = config.model_copy(update={"readings": applied})
    if not (files or strict) and all(is_canonical(table, config.readings) for table in tables):
        return _pass_on(spark, tables, config, skipped)

    plan, samples = plan_files(spark, files, config)
    plan.strict = strict
    values = values_in_files(plan, samples)
    filled = []
    for table in tables:
        if count := plan_table(plan, samples, table, config):
            filled.append(table)
            values += count
    if not plan.formats:
        raise InputError(f"{name}: is empty, or has only a header. Export the readings again.")
    with spark_reading(name):
        assembled, plan, tally = read_until_consistent(
            plan, samples, lambda tried: run_job(spark, tried, listings, filled, values, keep, wire)
        )
    counts = count_rows(plan, tally, name)
    notices = list_notices(plan, tally, skipped)
    tables_of = assembled.readings(), assembled.rejected()
    return Ingested(*tables_of, describe(plan, tally), counts, notices, (), assembled.batches())


def _open(
    spark: SparkSession, source: SourcePaths | DataFrame
) -> tuple[str, list[FileListing], list[SparkTable]]:
    # Spark Connect's DataFrame is another class in Spark 3.5.
    if hasattr(source, "sparkSession"):
        return "readings", [], [from_frame("readings", source)]  # type: ignore[arg-type]
    names = list(dict.fromkeys(source_names(source)))  # type: ignore[arg-type]
    listings, tables = [], []
    for name in names:
        if (frame := catalog_table(spark, name)) is not None:
            tables.append(from_frame(name, frame))
            continue
        listings.append(listing := list_files(spark, name))
        tables += from_parquet(spark, listing, [f for f in listing.files if f.is_parquet])
    return names[0] + (f" and {len(names) - 1} more" if names[1:] else ""), listings, tables


def _pass_on(
    spark: SparkSession, tables: list[SparkTable], config: Config, skipped: list[str]
) -> Ingested:
    frames, detected = [], []
    for table in tables:
        with about(table.name):
            columns = canonical_columns(table.frame, config, tidy=True)
        file = F.col("_place.file") if len(table.files) > 1 else F.lit(table.name)
        frames.append(table.placed.select(*columns, file.alias("file")))
        detected.append(Detected(max(len(table.files), 1), table.name, {"layout": "canonical"}))
    rejected = spark.sql("SELECT '' AS file, '' AS row, '' AS reason WHERE false")
    notices = list_notices(ExportPlan(config.readings), IngestTally(), skipped)
    only_files = all(table.files for table in tables)
    files = tuple(file.path for table in tables for file in table.files if only_files)
    readings = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), frames)
    return Ingested(readings, rejected, detected, None, notices, files)
