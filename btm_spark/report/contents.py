"""What goes into the page, within its budget: the table, the charts and the library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from btm_spark.errors import InputError
from btm_spark.report.exemplars import ROLES
from btm_spark.report.findings import Findings
from btm_spark.report.packing import numbers, pack_json, pack_series, pack_table
from btm_spark.report.period import Period
from btm_spark.report.series import on_days, on_intervals
from btm_spark.report.source import DETAIL, KEY, Source, matching


@dataclass(frozen=True)
class Budget:
    data_bytes: int = 14_000_000  # the markup, styles and scripts add under 0.1 MB
    table_bytes: int = 8_000_000
    intervals: int = 2_500_000  # rows of `estimates` that come to the driver, at 40 bytes each
    charts: int = 400
    regions: int = 100


@dataclass(frozen=True)
class Chart:
    row: int  # in `Findings.groups`
    series: str
    step_kw: float
    extras: str  # capacity and weights

    @property
    def size(self) -> int:
        return len(self.series) + len(self.extras) + 150


@dataclass(frozen=True)
class Contents:
    listed: pd.Index  # the rows of `Findings.groups` that the table has, in its order
    table: str
    charts: list[Chart]
    library: str
    regions_left_out: int
    opening_row: int | None


def gather(
    source: Source, findings: Findings, period: Period, named: Sequence[str], budget: Budget
) -> Contents:
    most = max(1, min(budget.charts, budget.intervals // period.size))
    chosen = list(dict.fromkeys(r for name in named for r in matching(findings.groups, name).index))
    if len(chosen) > most:
        raise InputError(
            f"{len(chosen):,} groups are named, and a report of this period has room for {most:,} "
            "charts. Name fewer, and write a second report for the others."
        )
    rows = pd.Index([*chosen, *findings.masked.index[:1], *findings.by_importance()]).unique()
    table, listed = _table(findings, rows, period, budget.table_bytes)
    wanted = findings.groups.loc[listed[:most]]
    library, left_out = _library(source.exemplars(), wanted["region"].fillna(""), budget.regions)

    room, charts = budget.data_bytes - len(table) - len(library), list[Chart]()
    for chart in _charts(source, wanted, period):
        room -= chart.size
        if room < 0 and chart.row not in chosen:
            break
        charts.append(chart)
    opening_row = int(listed[0]) if len(listed) else None
    return Contents(listed.sort_values(), table, charts, library, left_out, opening_row)


def _table(findings: Findings, rows: pd.Index, period: Period, room: int) -> tuple[str, pd.Index]:
    """As many of the first `rows` as there is room for."""
    rows = rows[: room // 20]  # a row takes more than this, so the rest need not be tried
    table = pack_table(findings, rows, period)
    while len(table) > room and len(rows):
        rows = rows[: int(0.97 * len(rows) * room / len(table))]
        table = pack_table(findings, rows, period)
    return table, rows


def _charts(source: Source, groups: pd.DataFrame, period: Period) -> Iterator[Chart]:
    if groups.empty:
        return
    keys = list(groups[KEY].itertuples(index=False, name=None))
    tables = {name: source.detail(name, keys) for name in DETAIL}
    places = {name: table.groupby("place").indices for name, table in tables.items()}
    for place, row in enumerate(groups.index):
        own = {name: table.iloc[places[name].get(place, [])] for name, table in tables.items()}
        weights = own["weights"].dropna().sort_values(["role", "exemplar"])
        extras = {
            "capacity": numbers(on_days(own["capacity"], period), 2),
            "weights": [(w.role, w.exemplar, round(w.weight, 4)) for w in weights.itertuples()],
        }
        yield Chart(row, *pack_series(on_intervals(own["estimates"], period)), pack_json(extras))


def _library(exemplars: pd.DataFrame, first: pd.Series, most: int) -> tuple[str, int]:
    """Up to `most` regions, those in `first` before the others; and how many that leaves out."""
    regions = dict(list(exemplars.sort_values("exemplar").groupby("region")))
    names = [name for name in dict.fromkeys([*first, *regions]) if name in regions]
    library = [
        {"region": name} | {role: _role(regions[name], role) for role in ROLES}
        for name in sorted(names[:most])
    ]
    return pack_json(library), len(names[most:])


def _role(exemplars: pd.DataFrame, role: str) -> dict[str, Any]:
    rows = exemplars[exemplars["role"] == role]
    curves = rows["gamma"].dropna()
    return {
        "labels": rows["label"].tolist(),
        "days": [numbers(day, 3) for day in rows["average_day"]],
        "gamma": numbers(curves.iloc[0], 3) if len(curves) else [],
    }
