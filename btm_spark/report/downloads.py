"""The page's lists, whole, as the CSV files that it offers. static/csv.js writes them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from btm_spark.pipeline.output.period import Period
from btm_spark.report import risk
from btm_spark.report.findings import Findings
from btm_spark.report.packing import numbers, pack_json, texts
from btm_spark.store.schemas import SCHEMAS

_LEAST_ROW_BYTES = 10


@dataclass(frozen=True)
class Download:
    packed: str
    rows: int  # fewer than the list has, if there was no room for all
    table: str  # the run's table that has them all


def downloads(findings: Findings, period: Period, room: int) -> dict[str, Download]:
    """By file name. The short lists take their share of `room` first, and leave the rest."""
    lists = {
        "transformers-at-risk": ("groups", findings.at_risk[risk.COLUMNS]),
        "meters-to-check": ("findings", findings.faults),
        "changes": ("events", findings.changes[SCHEMAS["events"].names]),
    } | {each.name: ("systems", each.rows[SCHEMAS["systems"].names]) for each in findings.lists}
    made: dict[str, Download] = {}
    for name, (table, rows) in sorted(lists.items(), key=lambda item: len(item[1][1])):
        share = room // (len(lists) - len(made))
        packed, count = fitted(partial(_pack, rows, table, period), len(rows), share)
        made[name], room = Download(packed, count, table), max(room - len(packed), 0)
    return made


def fitted(pack: Callable[[int], str], rows: int, room: int) -> tuple[str, int]:
    """What `pack` makes of as many of the first `rows` as there is room for, and how many."""
    rows = min(rows, room // _LEAST_ROW_BYTES)  # the rest need not be tried
    packed = pack(rows)
    while len(packed) > room and rows:
        rows = int(0.97 * rows * room / len(packed))
        packed = pack(rows)
    return packed, rows


def _pack(rows: pd.DataFrame, table: str, period: Period, count: int) -> str:
    def column(name: str) -> list[Any]:
        values, kind = rows[name].iloc[:count], str(SCHEMAS[table].field(name).type)
        if kind == "double":
            return numbers(values, 2)
        if kind.startswith("timestamp"):
            return [instant.tz_convert(period.zone).isoformat() for instant in values]
        if kind == "string":
            return texts(values)
        return ["" if pd.isna(value) else str(value).lower() for value in values]

    return pack_json({name: column(name) for name in rows})
