"""An evaluation of pandas frames."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from btm_spark.core.arrays import Floats, Ints
from btm_spark.studies.evaluation import tables
from btm_spark.studies.evaluation.group_ids import GROUP_COLUMNS, renamed_groups
from btm_spark.studies.evaluation.scoring import (
    ESTIMATE_COLUMNS,
    Grid,
    Truth,
    add_truths,
    meter_truth,
    score,
)


def evaluate_locally(
    estimates: pd.DataFrame, meters: pd.DataFrame, truth: pd.DataFrame, interval_minutes: int
) -> tables.Evaluation:
    """What `evaluate` gives, without Spark."""
    tables.require_columns(estimates=estimates.columns, meters=meters.columns, truth=truth.columns)
    if estimates.empty:
        raise tables.no_estimates()
    seconds = _seconds(estimates, "estimates")
    phases = np.count_nonzero(np.bincount(seconds % (interval_minutes * 60)))
    grid = tables.run_grid(int(seconds.min()), int(seconds.max()), int(phases), interval_minutes)
    columns = {name: _numbers(estimates, "estimates", name) for name in ESTIMATE_COLUMNS}
    columns["seconds"] = seconds  # type: ignore[assignment]
    rows_of = _rows_by(estimates, tables.KEYS)
    places = meters.filter(GROUP_COLUMNS).astype(object)
    renamed = renamed_groups(places.where(places.notna(), "").astype(str), rows_of.keys)
    if renamed is not None:
        meters = meters.assign(**{column: renamed[column].to_numpy() for column in renamed})
    members = _hidden_members(meters, {level for level, _ in rows_of}, _by_meter(truth, grid), grid)
    scores = []
    for (level, group), rows in rows_of.items():
        own = {name: values[rows] for name, values in columns.items()}
        total = add_truths(members[level, group].values())
        scores.append({"level": level, "group_id": group, **score(own, total, grid)})
    return tables.summarise(pd.DataFrame(scores), grid)


def _by_meter(truth: pd.DataFrame, grid: Grid) -> dict[str, Truth]:
    seconds, kwh = _seconds(truth, "truth"), _numbers(truth, "truth", "kwh")
    minutes = _numbers(truth, "truth", "interval_minutes")
    wanted = truth["timestamp"].notna().to_numpy()
    if "channel" in truth:
        wanted = wanted & truth["channel"].isin(["generation"]).to_numpy()
    rows_of = {key: rows[wanted[rows]] for key, rows in _rows_by(truth, ["meter_id"]).items()}
    return {
        meter: meter_truth(seconds[rows], kwh[rows], grid, minutes[rows])
        for (meter,), rows in rows_of.items()
        if len(rows)
    }


def _hidden_members(
    meters: pd.DataFrame, levels: set[str], truths: dict[str, Truth], grid: Grid
) -> dict[tuple[str, str], dict[str, Truth]]:
    """The truth of each meter with hidden PV, by level and group."""
    unknown = Truth(np.full(grid.size, np.nan))
    kinds = meters["kind"].astype(str) if "kind" in meters else [""] * len(meters)
    members: dict[tuple[str, str], dict[str, Truth]] = defaultdict(dict)
    for level, column in tables.group_columns(levels, meters.columns).items():
        for meter, group, kind in zip(
            meters["meter_id"].astype(str), meters[column], kinds, strict=True
        ):
            hidden = kind == "net_pv" or (meter in truths and kind != "metered_pv")
            if hidden and pd.notna(group):
                members[level, str(group)][meter] = truths.get(meter, unknown)
    return members


def _rows_by(frame: pd.DataFrame, keys: list[str]) -> dict[tuple[Any, ...], Ints]:
    indices = frame.groupby(keys, sort=False, observed=True).indices
    return {
        tuple(map(str, key if isinstance(key, tuple) else (key,))): rows
        for key, rows in indices.items()
    }


def _seconds(frame: pd.DataFrame, table: str) -> Ints:
    times = frame["timestamp"]
    if not is_datetime64_any_dtype(times):
        raise tables.wrong_type(table, "timestamp", times.dtype)
    return np.asarray(pd.DatetimeIndex(times).values.astype("datetime64[s]").view(np.int64))


def _numbers(frame: pd.DataFrame, table: str, column: str) -> Floats:
    if column not in frame:
        return np.full(len(frame), np.nan)
    values = frame[column]
    if not is_numeric_dtype(values) and values.notna().any():
        raise tables.wrong_type(table, column, values.dtype)
    return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
