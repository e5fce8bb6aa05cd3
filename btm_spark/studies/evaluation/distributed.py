"""An evaluation of Spark DataFrames. Only a group's ids and scores reach the driver."""

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from btm_spark.core.clock import DAY_SECONDS
from btm_spark.studies.evaluation import tables
from btm_spark.studies.evaluation.group_ids import GROUP_COLUMNS, renamed_groups
from btm_spark.studies.evaluation.scoring import (
    ESTIMATE_COLUMNS,
    SCORES,
    Grid,
    Truth,
    add_truths,
    meter_truth,
    score,
)

# A large group's truth is summed in this many parts, so that no task holds all of its meters.
_SHARDS = {"meter": 1, "transformer": 1, "lateral": 2, "feeder": 32}
# Spark builds over a hundred lists at once, on its heap, so they must be short.
_PACK_DAYS = 45
_PART_SCHEMA = "level string, group_id string, kw binary, block long, offset long"
_SCORE_SCHEMA = ", ".join(["level string", "group_id string", *(f"{s} double" for s in SCORES)])


def evaluate(
    estimates: DataFrame, meters: DataFrame, truth: DataFrame, interval_minutes: int
) -> tables.Evaluation:
    """Score each group's estimates against the summed `truth` of its meters.

    `truth` has `meter_id`, `timestamp` (the interval's start; UTC where it has no zone) and `kwh`,
    and may have `interval_minutes`. Only its `generation` rows count if it has a `channel`. A meter
    that it lacks has no hidden PV, unless its `kind` in `meters` is `net_pv`.
    docs/reference/simulation.md has the rules.
    """
    tables.require_columns(estimates=estimates.columns, meters=meters.columns, truth=truth.columns)
    rows = estimates.select(
        *(F.col(key).cast("string").alias(key) for key in tables.KEYS),
        _seconds(estimates, "estimates").alias("seconds"),
        *(_number(estimates, "estimates", name).alias(name) for name in ESTIMATE_COLUMNS),
    )
    series = _by_meter(truth)
    grid, levels = _survey(rows, interval_minutes)
    parts = _summed_parts(_hidden_members(_with_run_ids(meters, rows), levels, series), grid)

    def score_group(own: pd.DataFrame, truths: pd.DataFrame) -> pd.DataFrame:
        if own.empty:
            return pd.DataFrame(columns=[*tables.KEYS, *SCORES])
        total = add_truths(
            Truth(np.frombuffer(kw), block, offset)
            for kw, block, offset in zip(
                truths["kw"], truths["block"], truths["offset"], strict=True
            )
        )
        keys = {key: own[key].iloc[0] for key in tables.KEYS}
        arrays = {
            name: np.concatenate(own[name].tolist()) for name in ("seconds", *ESTIMATE_COLUMNS)
        }
        return pd.DataFrame([keys | score(arrays, total, grid)])

    packed = _pack(rows, tables.KEYS)
    paired = packed.groupBy(*tables.KEYS).cogroup(parts.groupBy(*tables.KEYS))
    collected = paired.applyInPandas(score_group, _SCORE_SCHEMA).collect()
    scores = pd.DataFrame(collected, columns=[*tables.KEYS, *SCORES])
    return tables.summarise(scores.astype(dict.fromkeys(SCORES, float)), grid)


def _survey(rows: DataFrame, interval_minutes: int) -> tuple[Grid, list[str]]:
    phase = F.pmod("seconds", F.lit(interval_minutes * 60)).alias("phase")
    spans = rows.groupBy("level", phase).agg(F.min("seconds"), F.max("seconds")).collect()
    if not spans:
        raise tables.no_estimates()
    levels, phases, firsts, lasts = zip(*spans, strict=True)
    grid = tables.run_grid(min(firsts), max(lasts), len(set(phases)), interval_minutes)
    return grid, list(set(levels))


def _with_run_ids(meters: DataFrame, rows: DataFrame) -> DataFrame:
    columns = [column for column in GROUP_COLUMNS if column in meters.columns]
    if "transformer_id" not in columns:
        return meters
    text = meters.withColumns({c: F.coalesce(F.col(c).cast("string"), F.lit("")) for c in columns})
    places = pd.DataFrame(text.select(*columns).distinct().collect(), columns=columns)
    groups = rows.where(F.col("level") != "meter").select(*tables.KEYS).distinct()
    renamed = renamed_groups(places, lambda: [tuple(row) for row in groups.collect()])
    if renamed is None:
        return meters
    both = pd.concat([places, renamed.add_prefix("run_")], axis=1)
    schema = ", ".join(f"{column} string" for column in both)
    names = meters.sparkSession.createDataFrame(both.to_numpy().tolist(), schema)
    return text.join(names, columns).withColumns({c: F.col(f"run_{c}") for c in columns})


def _by_meter(truth: DataFrame) -> DataFrame:
    if "channel" in truth.columns:
        truth = truth.where(F.col("channel") == "generation")
    numbers = [name for name in ("kwh", "interval_minutes") if name in truth.columns]
    rows = truth.where(F.col("timestamp").isNotNull()).select(
        F.col("meter_id").cast("string").alias("meter_id"),
        _seconds(truth, "truth").alias("seconds"),
        *(_number(truth, "truth", name).alias(name) for name in numbers),
    )
    return _pack(rows, ["meter_id"])


def _pack(rows: DataFrame, keys: list[str]) -> DataFrame:
    """Rows of arrays, which move faster than the rows would. Each spans at most `_PACK_DAYS`."""
    lists = [F.collect_list(name).alias(name) for name in rows.columns if name not in keys]
    period = F.floor(F.col("seconds") / (_PACK_DAYS * DAY_SECONDS)).alias("period")
    return rows.groupBy(*keys, period).agg(*lists).drop("period")


def _hidden_members(meters: DataFrame, levels: list[str], series: DataFrame) -> DataFrame:
    """Each meter with hidden PV and its series, once for every group that it is in."""
    meter_id = F.col("meter_id").cast("string")
    places = [
        F.struct(
            F.lit(level).alias("level"),
            F.col(column).cast("string").alias("group_id"),
            F.pmod(F.hash(meter_id), F.lit(_SHARDS[level])).alias("shard"),
        )
        for level, column in tables.group_columns(levels, meters.columns).items()
    ]
    kind = F.col("kind").cast("string") if "kind" in meters.columns else F.lit("")
    members = (
        meters.where(~kind.eqNullSafe("metered_pv"))
        .select(
            meter_id.alias("meter_id"),
            kind.eqNullSafe("net_pv").alias("registered"),
            F.inline(F.array(*places)),
        )
        .where(F.col("meter_id").isNotNull() & (F.col("group_id") != ""))
        .groupBy("meter_id", *tables.KEYS, "shard")
        .agg(F.max("registered").alias("registered"))
    )
    joined = members.join(series, "meter_id", "left")
    return joined.where(F.col("registered") | F.col("seconds").isNotNull())


def _summed_parts(members: DataFrame, grid: Grid) -> DataFrame:
    def of_meter(packs: pd.DataFrame) -> Truth:
        if packs["kwh"].isna().any():
            return Truth(np.full(grid.size, np.nan))
        seconds, kwh = (np.concatenate(packs[name].tolist()) for name in ("seconds", "kwh"))
        stated = packs.get("interval_minutes")
        minutes = None if stated is None else np.concatenate(stated.tolist())
        return meter_truth(seconds, kwh, grid, minutes)

    def add_meters(rows: pd.DataFrame) -> pd.DataFrame:
        total = add_truths(of_meter(packs) for _, packs in rows.groupby("meter_id"))
        assert total is not None
        keys = {key: rows[key].iloc[0] for key in tables.KEYS}
        part = {"kw": total.kw.tobytes(), "block": total.block, "offset": total.offset}
        return pd.DataFrame([keys | part])

    return members.groupBy(*tables.KEYS, "shard").applyInPandas(add_meters, _PART_SCHEMA)


def _seconds(frame: DataFrame, table: str) -> Column:
    kind, time = frame.schema["timestamp"].dataType, F.col("timestamp")
    if isinstance(kind, T.TimestampType):
        return F.unix_seconds(time)
    if not isinstance(kind, T.TimestampNTZType):
        raise tables.wrong_type(table, "timestamp", kind.simpleString())
    # By its fields, because a cast would read it in the session's time zone.
    midnight = F.unix_date(time.cast("date")).cast("long") * DAY_SECONDS
    return midnight + F.hour(time) * 3600 + F.minute(time) * 60 + F.second(time)


def _number(frame: DataFrame, table: str, column: str) -> Column:
    """NaN for null: `collect_list` skips nulls, which would put a row's lists out of step."""
    unknown = F.lit(float("nan"))
    if column not in frame.columns:
        return unknown
    kind = frame.schema[column].dataType
    if not isinstance(kind, T.NumericType | T.NullType):
        raise tables.wrong_type(table, column, kind.simpleString())
    return F.coalesce(F.col(column).cast("double"), unknown)
