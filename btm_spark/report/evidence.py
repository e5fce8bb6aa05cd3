"""The homes that get a chart, and the evidence that it shows. static/home.js draws it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest
from typing import Any

import pandas as pd

from btm_spark.pipeline.output.period import Period
from btm_spark.report import words
from btm_spark.report.findings import MOST_ROWS, Findings
from btm_spark.report.packing import event_columns, numbers, pack_json
from btm_spark.report.source import SYSTEM_DAYS, Source


@dataclass(frozen=True)
class HomeChart:
    row: int  # in `Findings.systems`
    packed: str

    @property
    def size(self) -> int:
        return len(self.packed) + 60


def wanted_homes(findings: Findings, named: Sequence[int]) -> list[int]:
    """Rows of `systems`: those that are named, then in turn from the head of each list."""
    changed = findings.changes["meters"].head(MOST_ROWS)
    homes = findings.homes_of([meter for meters in changed for meter in meters[: words.MOST_NAMED]])
    rankings = [*(each.rows.index[:MOST_ROWS] for each in findings.lists), homes]
    in_turn = chain.from_iterable(zip_longest(*rankings))
    return [int(row) for row in dict.fromkeys([*named, *in_turn]) if row is not None]


def home_charts(
    source: Source, findings: Findings, rows: Sequence[int], period: Period, listed: pd.Index
) -> Iterator[HomeChart]:
    """`listed` is the rows of `groups` that the page's table has."""
    if not rows:
        return
    systems = findings.systems.loc[list(rows)]
    days = source.system_days(systems["home_id"].tolist())
    places = days.groupby("home_id").indices
    events = findings.events[findings.events["level"] == "meter"].sort_values("start")
    of_home = events["group_id"].map(findings.home_rows)
    transformers = (
        findings.groups.loc[listed].reset_index(drop=True).query("level == 'transformer'")
    )
    place = dict(zip(transformers["group_id"], transformers.index, strict=True))
    for row, system in systems.iterrows():
        own = days.iloc[places.get(system["home_id"], [])].set_index("date").reindex(period.dates)
        chart = {
            "system": {name: _plain(value) for name, value in system.items()},
            "transformerRow": place.get(system["transformer_id"]),
            "lists": [each.title for each in findings.lists if row in each.rows.index],
            "days": {
                name: numbers(own[name], 2 if "capacity" in name else 1) for name in SYSTEM_DAYS
            },
            "events": event_columns(events[of_home == row], period),
        }
        yield HomeChart(row, pack_json(chart))


def _plain(value: Any) -> Any:
    if pd.isna(value):
        return None
    if isinstance(value, float):
        return numbers([value], 2)[0]
    return words.day(value) if hasattr(value, "year") else value
