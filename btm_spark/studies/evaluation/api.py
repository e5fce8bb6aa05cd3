"""Scoring Spark DataFrames, pandas frames, or a run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark.config import Config
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import Parcels, Runner
from btm_spark.errors import InputError
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.results import AnyRun, tables_of
from btm_spark.studies.evaluation.job import COLUMNS, ROWS, TEXT, score_groups
from btm_spark.studies.evaluation.tables import Evaluation, require_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


def evaluate(
    estimates: DataFrame, meters: DataFrame, truth: DataFrame, interval_minutes: int
) -> Evaluation:
    """Score each group's estimates against the summed `truth` of its meters.

    `truth` has `meter_id`, `timestamp` (the interval's start; UTC where it has no zone) and `kwh`,
    and may have `interval_minutes`. Only its `generation` rows count if it has a `channel`. A meter
    that it lacks has no hidden PV, unless its `kind` in `meters` is `net_pv`.
    docs/reference/simulation.md has the rules.
    """
    runner = runner_on(getattr(estimates, "sparkSession", None), for_job=False)
    given = {"estimates": estimates, "meters": meters, "truth": truth}
    rows = {name: _rows(runner, name, table) for name, table in given.items()}
    listed = pd.concat(ROWS.collect(rows["meters"]) or [pd.DataFrame(columns=meters.columns)])
    return score_groups(rows["estimates"], listed, rows["truth"], interval_minutes)


def evaluate_locally(
    estimates: pd.DataFrame, meters: pd.DataFrame, truth: pd.DataFrame, interval_minutes: int
) -> Evaluation:
    """What `evaluate` gives, without Spark."""
    return evaluate(estimates, meters, truth, interval_minutes)


def evaluate_run(run: AnyRun, truth: DataFrame | pd.DataFrame | str | Path) -> Evaluation:
    """Errors by group and by level. `truth` is the generation of the meters with hidden PV."""
    tables, config = tables_of(run), run.config
    meters = tables.collect("meters").to_pandas()
    meters["kind"] = meters["declared_kind"]
    estimates = _in_pandas(tables.batches("estimates", COLUMNS["estimates"]))
    with runner_on(tables.runner.spark, config.scratch_schema) as runner:
        if not isinstance(truth, str | Path):
            rows = _rows(runner, "truth", truth)
            return score_groups(estimates, meters, rows, config.interval_minutes)
        # The settings that described the run's readings need not hold for this file.
        feed = read_feed(runner, open_exports(runner, truth), Config(timezone=config.timezone))
        try:
            rows = _generation(_in_pandas(feed.batches))
            return score_groups(estimates, meters, rows, config.interval_minutes)
        except InputError as error:
            if str(error).startswith("truth: "):
                raise InputError(f"{truth}: {str(error).removeprefix('truth: ')}") from None
            raise


def _rows(runner: Runner, name: str, table: DataFrame | pd.DataFrame) -> Parcels:
    require_columns(name, table.columns)
    wanted = [column for column in COLUMNS[name] if column in table.columns]
    if isinstance(table, pd.DataFrame):
        return runner.parcels([ROWS.parcel(table[wanted])])
    from btm_spark.engine.spark import on_spark

    # In pandas, ids with a blank among them would become floats, and decimals would be objects.
    types = {column: "double" for column, kind in table.dtypes if kind.startswith("decimal")}
    types |= dict.fromkeys(TEXT, "string")
    columns = [table[c].cast(types[c]).alias(c) if c in types else table[c] for c in wanted]
    return _in_pandas(on_spark(runner).batches(table.select(*columns)))


def _in_pandas(batches: Parcels) -> Parcels:
    return batches.each(lambda batch: [ROWS.parcel(batch.value.to_pandas())])


def _generation(readings: Parcels) -> Parcels:
    """An export with no generation channel holds nothing but generation."""
    named = readings.each(lambda rows: [rows] if "channel" in rows.value else [])
    found = named.each(lambda rows: [ROWS.parcel(rows.value[["channel"]].drop_duplicates())])
    if any("generation" in set(some["channel"]) for some in ROWS.collect(found)):
        return named
    return readings.each(lambda rows: [ROWS.parcel(rows.value.assign(channel="generation"))])
