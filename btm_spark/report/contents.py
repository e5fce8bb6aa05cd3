"""What goes into the page, within its budget: the table, the charts, the lists and the library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from btm_spark.errors import InputError
from btm_spark.pipeline.output.period import Period
from btm_spark.report.downloads import Download, downloads, fitted
from btm_spark.report.evidence import HomeChart, home_charts, wanted_homes
from btm_spark.report.exemplars import ROLES
from btm_spark.report.findings import Findings
from btm_spark.report.packing import numbers, pack_json, pack_series, pack_table
from btm_spark.report.series import on_days, on_intervals
from btm_spark.report.source import DETAIL, KEY, Source, matching


@dataclass(frozen=True)
class Budget:
    data_bytes: int = 14_000_000  # the markup, styles and scripts add under 0.5 MB
    table_bytes: int = 7_000_000
    download_bytes: int = 3_000_000
    intervals: int = 2_500_000  # rows of `estimates` that come to the driver, at 44 bytes each
    home_days: int = 150_000  # rows of `system_days` that do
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


_Drawn = TypeVar("_Drawn", Chart, HomeChart)


@dataclass(frozen=True)
class Contents:
    listed: pd.Index  # the rows of `Findings.groups` that the table has, in its order
    table: str
    charts: list[Chart]
    library: str
    regions_left_out: int
    downloads: dict[str, Download]
    homes: list[HomeChart]
    opening_row: int | None
    opens_at_home: bool  # the first of `homes`


def gather(
    source: Source, findings: Findings, period: Period, named: Sequence[str], budget: Budget
) -> Contents:
    most = max(1, min(budget.charts, budget.intervals // period.size))
    most_homes = max(1, budget.home_days // len(period.dates))
    chosen, homes = _named_groups(findings, named), list(dict.fromkeys(findings.homes_of(named)))
    for rows, noun, limit in [(chosen, "groups", most), (homes, "homes", most_homes)]:
        if len(rows) > limit:
            raise InputError(
                f"{len(rows):,} {noun} are named, and a report of this period has room for "
                f"{limit:,} charts. Name fewer, and write a second report for the others."
            )
    first = [*chosen, *findings.at_risk.query("in_head").index, *findings.masked.index[:1]]
    ranked = pd.Index([*first, *findings.by_importance()]).unique()
    pack = partial(pack_table, findings, ranked, period)
    table, count = fitted(pack, len(ranked), budget.table_bytes)
    wanted, listed = findings.groups.loc[ranked[: min(count, most)]], ranked[:count].sort_values()
    library, left_out = _library(source.exemplars(), wanted["region"].fillna(""), budget.regions)
    files = downloads(findings, period, budget.download_bytes)

    room = (
        budget.data_bytes - len(table) - len(library) - sum(len(f.packed) for f in files.values())
    )
    drawn = home_charts(
        source, findings, wanted_homes(findings, homes)[:most_homes], period, listed
    )
    evidence = _within(drawn, room // 3, homes)
    room -= sum(chart.size for chart in evidence)
    return Contents(
        listed,
        table,
        _within(_charts(source, wanted, period), room, chosen),
        library,
        left_out,
        files,
        evidence,
        opening_row=int(ranked[0]) if count else None,
        opens_at_home=bool(findings.homes_of(named[:1])),
    )


def _named_groups(findings: Findings, named: Sequence[str]) -> list[int]:
    """An id that is no group's must be a home's."""
    ids = set(findings.groups["group_id"]) if named else set()
    groups = [name for name in named if name in ids or name not in findings.home_rows]
    return list(dict.fromkeys(r for name in groups for r in matching(findings.groups, name).index))


def _within(charts: Iterator[_Drawn], room: int, named: Sequence[int]) -> list[_Drawn]:
    kept = []
    for chart in charts:
        room -= chart.size
        if room < 0 and chart.row not in named:
            break
        kept.append(chart)
    return kept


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
