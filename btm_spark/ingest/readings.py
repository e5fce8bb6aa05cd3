"""Reading exports: choose between passing canonical data on and parsing it."""

from collections.abc import Callable, Sequence
from functools import reduce

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.canonical import canonical_columns
from btm_spark.ingest.describe import describe
from btm_spark.ingest.files import (
    File,
    Listing,
    Source,
    about,
    catalog_table,
    list_files,
    read_heads,
    source_names,
    spark_reading,
)
from btm_spark.ingest.formats import Origin, Plan, Samples, detect_format, plan_files, sole_meter
from btm_spark.ingest.header import Header
from btm_spark.ingest.job import readings_of, rejected_of, run_job
from btm_spark.ingest.notices import list_notices
from btm_spark.ingest.outcomes import Tally
from btm_spark.ingest.results import Detected, Ingested
from btm_spark.ingest.tables import Table, from_frame, from_parquet, is_canonical
from btm_spark.ingest.text import TABLE_SEPARATOR
from btm_spark.ingest.verdict import count_rows, read_until_settled

_ALL_HEADS_BYTES = 64 * 2**20
_HEAD_BYTES = (32 * 2**10, 2**21)
_SAMPLED_CELLS = 50_000


def read_readings(
    spark: SparkSession,
    source: Source | DataFrame,
    config: Config,
    keep: Callable[[DataFrame], DataFrame] = lambda frame: frame,
    *,
    strict: bool = False,
) -> Ingested:
    """Canonical readings from files, folders, globs, URIs, catalog tables or a DataFrame.

    Args:
        keep: stores the one DataFrame that is used several times, such as `DataFrame.persist`.
            Without it, each use of the result parses the files again.
        strict: account for every row of canonical Parquet or tables too, instead of passing
            them on unread.
    """
    name, listings, tables = _open(spark, source)
    files = list({f.path: f for each in listings for f in each.files if not f.is_parquet}.values())
    skipped = [path for listing in listings for path in listing.skipped]
    if not files and all(table.ingested for table in tables):
        share = config.readings.max_rejected_share
        applied = ReadingsSettings(stamp="start", cumulative=False, max_rejected_share=share)
        config = config.model_copy(update={"readings": applied})
    if not (files or strict) and all(is_canonical(table, config.readings) for table in tables):
        return _pass_on(spark, tables, config, skipped)

    plan, samples = plan_heads(spark, files, config)
    values = _values_in_files(plan, samples)
    filled = []
    for table in tables:
        if count := _add_table(plan, samples, table, config):
            filled.append(table)
            values += count
    if not plan.formats:
        raise InputError(f"{name}: is empty, or has only a header. Export the readings again.")
    with spark_reading(name):
        settled, plan, tally = read_until_settled(
            plan, samples, lambda tried: run_job(spark, tried, listings, filled, values, keep)
        )
    counts = count_rows(plan, tally, name)
    notices = list_notices(plan, tally, skipped)
    return Ingested(
        readings_of(settled), rejected_of(settled), describe(plan, tally), counts, notices
    )


def _open(
    spark: SparkSession, source: Source | DataFrame
) -> tuple[str, list[Listing], list[Table]]:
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


def plan_heads(
    spark: SparkSession | None, files: Sequence[File], config: Config
) -> tuple[Plan, Samples]:
    size = min(max(_ALL_HEADS_BYTES // max(len(files), 1), _HEAD_BYTES[0]), _HEAD_BYTES[1])
    return plan_files(read_heads(spark, files, size, config.readings.sheet), size, config)


def _pass_on(
    spark: SparkSession, tables: list[Table], config: Config, skipped: list[str]
) -> Ingested:
    frames, detected = [], []
    for table in tables:
        with about(table.name):
            columns = canonical_columns(table.frame, config, tidy=True)
        file = F.col("_place.file") if len(table.files) > 1 else F.lit(table.name)
        frames.append(table.placed.select(*columns, file.alias("file")))
        detected.append(Detected(max(len(table.files), 1), table.name, {"layout": "canonical"}))
    rejected = spark.sql("SELECT '' AS file, '' AS row, '' AS reason WHERE false")
    notices = list_notices(Plan(config.readings), Tally(), skipped)
    only_files = all(table.files for table in tables)
    files = tuple(file.path for table in tables for file in table.files if only_files)
    readings = reduce(lambda a, b: a.union(b), frames)
    return Ingested(readings, rejected, detected, None, notices, files)


def _values_in_files(plan: Plan, samples: Samples) -> float:
    """Roughly how many values the text files hold, from their sizes and their first lines."""
    per_byte = []
    for form, sample in zip(plan.formats, samples, strict=True):
        lines = next(iter(sample.values()))
        values = sum(line.count(form.header.separator) for line in lines)
        if form.columns and not form.by_day:
            values = len(lines) * len(form.columns.quantities)
        per_byte.append(values / (sum(map(len, lines)) + len(lines)))
    return sum(o.file.text_bytes * per_byte[o.format] for o in plan.origins if o.file)


def _add_table(plan: Plan, samples: Samples, table: Table, config: Config) -> int:
    """Add a typed source to the plan. Returns roughly how many values it holds."""
    wanted = max(10, min(3000, _SAMPLED_CELLS // max(len(table.names), 1)))
    lines = [row.line for row in table.lines().select("line").take(wanted)]
    if not lines:
        plan.empty.append(table.name)
        return 0
    header, number = Header(TABLE_SEPARATOR, table.names), len(plan.formats)
    plan.formats.append(form := detect_format(table.name, header, "utf-8", lines, config))
    samples.append({len(plan.origins): lines})
    for name in [file.path for file in table.files] or [table.name]:
        plan.origins.append(Origin(name, number, meter=sole_meter(plan, name, number, "")))
    assert form.columns is not None
    per_row = len(table.names) if form.by_day else len(form.columns.quantities)
    return per_row * (len(lines) if len(lines) < wanted else table.frame.count())
