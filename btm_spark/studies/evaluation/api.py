"""Scoring Spark DataFrames, pandas frames, or a run."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark.config import Config
from btm_spark.core.service import DUPLICATE
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import Parcels, Runner
from btm_spark.errors import InputError
from btm_spark.ingest.readings import open_exports, read_feed
from btm_spark.results import AnyRun, tables_of
from btm_spark.studies.evaluation.job import METER_COLUMNS, score_groups
from btm_spark.studies.evaluation.rows import KEYS, NUMBERS, ROWS, checked, generation_in, in_pandas
from btm_spark.studies.evaluation.tables import Evaluation, require_columns

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_COLUMNS = {
    "estimates": [*KEYS, "timestamp", *NUMBERS["estimates"]],
    "meters": METER_COLUMNS,
    "truth": ["meter_id", "timestamp", "channel", *NUMBERS["truth"]],
}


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
    rows = checked("estimates", _rows(runner, "estimates", estimates))
    listed = ROWS.collect(_rows(runner, "meters", meters)) or [pd.DataFrame(columns=meters.columns)]
    known = checked("truth", _rows(runner, "truth", truth))
    return score_groups(rows, pd.concat(listed), known, interval_minutes)


def evaluate_locally(
    estimates: pd.DataFrame, meters: pd.DataFrame, truth: pd.DataFrame, interval_minutes: int
) -> Evaluation:
    """What `evaluate` gives, without Spark."""
    return evaluate(estimates, meters, truth, interval_minutes)


def evaluate_run(run: AnyRun, truth: DataFrame | pd.DataFrame | str | Path) -> Evaluation:
    """Errors by group and by level. `truth` is the generation of the meters with hidden PV."""
    tables, config = tables_of(run), run.config
    meters = tables.collect("meters").to_pandas()
    # A meter's second id has no PV of its own.
    meters["kind"] = meters["declared_kind"].mask(meters["end_reason"] == DUPLICATE)
    estimates = checked("estimates", in_pandas(tables.batches("estimates", _COLUMNS["estimates"])))
    with runner_on(tables.runner.spark, config.scratch_schema) as runner:
        if not isinstance(truth, str | Path):
            rows = checked("truth", _rows(runner, "truth", truth))
            return score_groups(estimates, meters, rows, config.interval_minutes)
        # The settings that described the run's readings need not hold for this file.
        feed = read_feed(runner, open_exports(runner, truth), Config(timezone=config.timezone))
        try:
            rows = generation_in(feed.batches)
            return score_groups(estimates, meters, rows, config.interval_minutes)
        except InputError as error:
            if str(error).startswith("truth: "):
                raise InputError(f"{truth}: {str(error).removeprefix('truth: ')}") from None
            raise


def _rows(runner: Runner, name: str, table: DataFrame | pd.DataFrame) -> Parcels:
    require_columns(name, table.columns)
    wanted = [column for column in _COLUMNS[name] if column in table.columns]
    if isinstance(table, pd.DataFrame):
        return runner.parcels([ROWS.parcel(table[wanted])])
    from btm_spark.engine.spark import on_spark

    # In pandas, ids with a blank among them would become floats, and decimals would be objects.
    types = {column: "double" for column, kind in table.dtypes if kind.startswith("decimal")}
    types |= dict.fromkeys([*KEYS, *METER_COLUMNS, "channel"], "string")
    columns = [table[c].cast(types[c]).alias(c) if c in types else table[c] for c in wanted]
    return in_pandas(on_spark(runner).batches(table.select(*columns)))
