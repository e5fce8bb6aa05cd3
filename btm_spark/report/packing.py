"""The page's data, as gzip in base64: small, and no user's text in it can be read as markup.

static/data.js unpacks it.
"""

import base64
import gzip
import json
from typing import Any

import numpy as np
import pandas as pd

from btm_spark.pipeline.output.period import Period
from btm_spark.report import risk, words
from btm_spark.report.findings import Findings

_TEXTS = ["level", "group_id", "parent_id", "region", "status", "reason", "min_daytime_note"]
_RATED_TEXTS = ["overload", "loading_note"]
_DECIMALS = {
    "meters": 0,
    "hidden_pv_meters": 0,
    "metered_pv_meters": 0,
    "hidden_capacity_kw": 3,
    "hidden_pv_kwh": 0,
    "native_kwh": 0,
    "peak_net_kw": 3,
    "peak_native_kw": 3,
    "peak_reverse_kw": 3,
    "coverage": 4,
    "min_daytime_native_kw": 2,
    "min_daytime_net_kw": 2,
    "min_daytime_days": 0,
}
_RATED_DECIMALS = {
    name: 2 for name in risk.COLUMNS if name.endswith(("_kva", "_percent", "_hours", "_kw"))
}
_UNKNOWN = -(2**15)
_LEAST_STEPS = 500  # between zero and a chart's largest value


def pack_json(data: Any) -> str:
    return _pack(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


def pack_table(findings: Findings, rows: pd.Index, period: Period, count: int) -> str:
    """The first `count` of these rows of `groups`, and their events, by column."""
    groups = findings.groups.loc[rows[:count].sort_values()]
    events = findings.events[findings.events["row"].isin(groups.index)]
    events = events.sort_values(["row", "start"])
    columns = _columns(groups, _TEXTS, _DECIMALS) | {
        "peak_slot": numbers(period.slots(groups["peak_native_at"]), 0),
        "min_slot": numbers(period.slots(groups["min_daytime_native_at"]), 0),
    }
    if len(findings.rated):
        columns |= _columns(groups, _RATED_TEXTS, _RATED_DECIMALS) | {
            "risk": texts(risk.risk_of(groups)),
            "overload_is_sure": texts(
                groups["overload_is_sure"].map({True: "true", False: "false"})
            ),
        }
    places = {"row": groups.index.get_indexer(events["row"]).tolist()}
    return pack_json({"groups": columns, "events": places | event_columns(events, period)})


def event_columns(events: pd.DataFrame, period: Period) -> dict[str, list[Any]]:
    return {
        "name": list(map(words.change, events["kind"], events["cause"])),
        "meters": events["meters"].tolist(),
        "slot": numbers(period.slots(events["start"]), 0),
        "detected_slot": numbers(period.slots(events["detected_at"]), 0),
        "before_kw": numbers(events["capacity_before_kw"], 3),
        "after_kw": numbers(events["capacity_after_kw"], 3),
    }


def pack_series(series: pd.DataFrame) -> tuple[str, float]:
    """Six rows of 16-bit counts of a step in kW, and that step. Low bytes come before high ones."""
    series = series.replace([np.inf, -np.inf], np.nan)
    largest = series.drop(columns="coverage").abs().max().max()
    step = 10.0 ** np.floor(np.log10(largest / _LEAST_STEPS)) if largest > 0 else 1.0
    net, pv, low, high = (np.rint(series[name] / step) for name in ("net", "pv", "low", "high"))
    coverage = np.floor(series["coverage"] * 100 + 1e-6)
    counts = np.array([net, pv, pv - low, high - pv, np.rint(series["battery"] / step), coverage])
    whole = np.nan_to_num(counts, nan=_UNKNOWN).astype("<i2", order="C")
    return _pack(whole.view(np.uint8).reshape(-1, 2).T.tobytes()), float(step)


def numbers(values: Any, decimals: int) -> list[float | None]:
    rounded = np.round(np.asarray(values, dtype=float), decimals)
    kind = float if decimals else int
    known = np.isfinite(rounded).tolist()
    return [kind(value) if ok else None for value, ok in zip(rounded.tolist(), known, strict=True)]


def texts(values: pd.Series) -> list[str]:
    return values.astype(object).fillna("").tolist()


def _columns(
    groups: pd.DataFrame, as_text: list[str], decimals: dict[str, int]
) -> dict[str, list[Any]]:
    figures = {name: numbers(groups[name], places) for name, places in decimals.items()}
    return {name: texts(groups[name]) for name in as_text} | figures


def _pack(data: bytes) -> str:
    return base64.b64encode(gzip.compress(data, compresslevel=6, mtime=0)).decode()
