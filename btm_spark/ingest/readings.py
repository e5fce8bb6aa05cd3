"""Reading exports, on any runner: choose between passing canonical data on and parsing it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.config.inputs import ReadingsSettings
from btm_spark.engine.parcels import BATCH, Runner
from btm_spark.errors import InputError
from btm_spark.ingest.canonical.feeds import passed_on
from btm_spark.ingest.canonical.pandas_frames import canonical_pandas_readings, columns_and_levels
from btm_spark.ingest.canonical.recognise import frame_is_canonical, is_canonical
from btm_spark.ingest.formats.plan import ExportPlan, plan_files, plan_table, values_in_files
from btm_spark.ingest.lines import line_sources
from btm_spark.ingest.parsing import REJECTED, parse_lines
from btm_spark.ingest.results import Detected, Feed
from btm_spark.ingest.review.asking import ask_once
from btm_spark.ingest.review.counts import count_rows
from btm_spark.ingest.review.describe import describe
from btm_spark.ingest.review.notices import list_notices
from btm_spark.ingest.review.rereading import read_until_consistent
from btm_spark.ingest.sources.catalog import catalog_table
from btm_spark.ingest.sources.files import FileListing, list_files, source_names
from btm_spark.ingest.sources.parquet import parquet_tables
from btm_spark.ingest.sources.typed_tables import MemoryTable, TypedTable
from btm_spark.ingest.tally import IngestTally


@dataclass(frozen=True)
class Exports:
    """What a source names, opened but not yet read."""

    name: str
    tables: Sequence[TypedTable]
    listings: Sequence[FileListing] = field(default_factory=list)


def open_exports(runner: Runner, source: Any) -> Exports:
    """Files, folders, globs, URIs, catalog tables or a Spark DataFrame."""
    if hasattr(source, "sparkSession"):  # Connect's DataFrame is another class in Spark 3.5.
        from btm_spark.ingest.sources.spark_tables import from_frame

        return Exports("readings", [from_frame("readings", source)])
    names = list(dict.fromkeys(source_names(source)))
    listings, tables = [], list[TypedTable]()
    for name in names:
        if table := catalog_table(runner.spark, name):
            tables.append(table)
            continue
        listings.append(listing := list_files(runner.spark, name))
        tables += [each.for_runner(runner) for each in parquet_tables(runner.spark, listing)]
    return Exports(
        names[0] + (f" and {len(names) - 1} more" if names[1:] else ""), tables, listings
    )


def read_feed(runner: Runner, exports: Exports, config: Config, strict: bool = False) -> Feed:
    """`strict`: account for every row of canonical tables too, instead of passing them on unread."""
    try:
        return ask_once(config, lambda tried: _read(runner, exports, tried, strict))
    except InputError as error:
        if str(error).startswith("Spark cannot read"):  # Spark does not always name the file.
            raise InputError(f"{exports.name}: {error}") from None
        raise


def pandas_feed(
    runner: Runner, frame: pd.DataFrame, config: Config, name: str = "readings"
) -> Feed:
    """A frame is read as an export if its labels, its columns or the settings call for that."""
    names, columns = columns_and_levels(frame)
    if frame_is_canonical(names, columns, config.readings):
        rows = canonical_pandas_readings(frame, config, name)
        table = MemoryTable(name, pa.Table.from_pandas(rows, preserve_index=False))
        return passed_on(runner, [table], config)
    if "timestamp" in names and config.readings.stamp is None:
        config = config.model_copy(
            update={"readings": config.readings.model_copy(update={"stamp": "start"})}
        )
    exports = Exports(name, [MemoryTable.of_text(name, names, columns)])
    return read_feed(runner, exports, config)


def _read(runner: Runner, exports: Exports, config: Config, strict: bool) -> Feed:
    tables, listings = exports.tables, exports.listings
    files = list({f.path: f for each in listings for f in each.files if not f.is_parquet}.values())
    skipped = [path for listing in listings for path in listing.skipped]
    if not files and all(table.ingested for table in tables):
        share = config.readings.max_rejected_share
        applied = ReadingsSettings(stamp="start", cumulative=False, max_rejected_share=share)
        config = config.model_copy(update={"readings": applied})
    if not (files or strict) and all(is_canonical(table, config.readings) for table in tables):
        detected = [Detected(max(len(t.files), 1), t.name, {"layout": "canonical"}) for t in tables]
        notices = list_notices(ExportPlan(config.readings), IngestTally(), skipped)
        return passed_on(runner, tables, config, detected, notices)

    plan, samples = plan_files(runner.spark, files, config)
    plan.strict = strict
    values = values_in_files(plan, samples)
    filled = []
    for table in tables:
        if count := plan_table(plan, samples, table, config):
            filled.append(table)
            values += count
    if not plan.formats:
        raise InputError(
            f"{exports.name}: is empty, or has only a header. Export the readings again."
        )
    assembled, plan, tally = read_until_consistent(
        plan,
        samples,
        lambda tried: parse_lines(tried, line_sources(runner, tried, listings, filled), values),
    )
    counts, batches = count_rows(plan, tally, exports.name), assembled.tagged(BATCH)
    return Feed(
        batches,
        lambda _: batches,
        assembled.tagged(REJECTED),
        describe(plan, tally),
        counts,
        list_notices(plan, tally, skipped),
    )
