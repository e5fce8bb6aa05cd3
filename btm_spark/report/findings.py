"""The answers that open the page, and which groups matter most."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from btm_spark.errors import Notice, notices_about
from btm_spark.report.changes import distinct_changes, with_meters
from btm_spark.report.homes import home_lists
from btm_spark.report.meter_faults import work_list, worst_first
from btm_spark.report.risk import at_risk
from btm_spark.report.source import KEY, Source
from btm_spark.report.words import INCOMPLETE
from btm_spark.store.record import notices_in

LEVELS = ("transformer", "lateral", "feeder", "meter")  # as a planner would turn to them
MOST_ROWS = 100  # of a list in the page; its download has the rest

_NOTICEABLE_KW = 0.05  # less would be shown as 0.0
_LOW_COVERAGE = 0.9


@dataclass(frozen=True)
class LevelTotals:
    """Sums over one level, since a feeder holds its laterals. What is unknown is NaN."""

    level: str
    groups: int
    capacity_kw: float
    energy_kwh: float
    percent_of_demand: float
    meters_counted: int  # with hidden PV
    meters_left_out: int
    partial_groups: int


class Findings:
    def __init__(self, source: Source) -> None:
        self.record, groups = source.record, source.groups()
        masked = groups["peak_native_kw"] - groups["peak_net_kw"]
        self.groups = groups.assign(masked_kw=masked).sort_values(KEY, ignore_index=True)
        # A meter's event has no `row`, unless meters are a level of the run.
        rows = self.groups[KEY].reset_index(names="row")
        self.events = with_meters(source.events()).merge(rows, on=KEY, how="left")
        self.changes = distinct_changes(self.events, self.groups)
        self.systems = source.systems().sort_values("meter_id", ignore_index=True)
        self.lists = home_lists(self.systems)
        self.faults = worst_first(source.findings())
        self.meters_to_check = work_list(self.faults)
        self.rated = self.groups[self.groups["rating_kva"].notna()]
        self.at_risk = at_risk(self.rated)
        self.levels = [level for level in LEVELS if (groups["level"] == level).any()]
        self.level = self.levels[0] if self.levels else LEVELS[0]

    @cached_property
    def masked(self) -> pd.DataFrame:
        return self._largest("masked_kw")

    @cached_property
    def reversed(self) -> pd.DataFrame:
        return self._largest("peak_reverse_kw")

    @cached_property
    def least_room(self) -> pd.DataFrame:
        return self.rated.dropna(subset="pv_headroom_kw").sort_values(
            ["pv_headroom_kw", "peak_reverse_loading_percent"], ascending=[True, False]
        )

    @cached_property
    def least_daytime(self) -> pd.DataFrame:
        """Of the widest level that has several groups, since the screen is for sections of line."""
        known = self.groups[self.groups["min_daytime_net_kw"].notna()]
        levels = ("feeder", "lateral", "transformer", "meter")
        level = max(levels, key=lambda name: min((known["level"] == name).sum(), 2))
        return known[known["level"] == level].sort_values("min_daytime_net_kw", kind="stable")

    @cached_property
    def home_rows(self) -> dict[str, int]:
        """The row of each estimated system, by its meter and by the first that its home had."""
        rows = self.systems[self.systems["status"] != "not_estimated"]
        return dict(zip([*rows["home_id"], *rows["meter_id"]], [*rows.index] * 2, strict=True))

    def homes_of(self, meters: Iterable[str]) -> list[int]:
        return [self.home_rows[meter] for meter in meters if meter in self.home_rows]

    @cached_property
    def peers(self) -> pd.DataFrame:
        """The groups that the rankings compare."""
        return self.groups[self.groups["level"] == self.level]

    @cached_property
    def totals(self) -> LevelTotals:
        """Of the level that reaches most meters, since a meter may lack a lateral or a feeder."""
        levels = ("lateral", "transformer", "feeder", "meter")  # the first wins a tie
        estimated = self.groups[self.groups["hidden_capacity_kw"].notna()]

        def reach(level: str) -> tuple[int, int, bool]:
            rows = estimated[estimated["level"] == level]
            return rows["hidden_pv_meters"].sum(), rows["meters"].sum(), level in self.levels

        level = max(levels, key=reach)
        rows = self.groups[self.groups["level"] == level]
        counted, listed = int(reach(level)[0]), self.record["counts"]["meters"]["net_pv"]
        # Groups without hidden PV have a true zero, which must not stand for those not estimated.
        known = rows if counted or not listed else rows.iloc[:0]
        energy_kwh, native_kwh = known["hidden_pv_kwh"].sum(min_count=1), known["native_kwh"].sum()
        return LevelTotals(
            level,
            len(rows),
            known["hidden_capacity_kw"].sum(min_count=1),
            energy_kwh,
            100 * energy_kwh / native_kwh if native_kwh > 0 else np.nan,
            counted,
            max(listed - counted, 0),
            int((rows["status"] == "partial").sum()),
        )

    @cached_property
    def warnings(self) -> list[Notice]:
        """The run's own, after those that its groups give."""
        status, coverage = self.groups["status"], self.groups["coverage"]
        notices = []
        for name, message, concerned in [
            (
                "incomplete_groups",
                "Groups have no estimate, or one that is partial or uncertain. Open one to see why.",
                status.isin(INCOMPLETE),
            ),
            (
                "low_coverage",
                f"Groups have under {_LOW_COVERAGE:.0%} of their readings, so peaks may be missed.",
                (coverage < _LOW_COVERAGE) & ~status.isin(["no_readings", "removed"]),
            ),
        ]:
            notices += notices_about(name, message, self.groups.loc[concerned, "group_id"].tolist())
        return notices + notices_in(self.record)

    def by_importance(self) -> pd.Index:
        """Every row of `groups`, taking in turn from the head of each ranking."""
        heads = (self.at_risk, self.masked, self.reversed, self.least_room, self.least_daytime)
        rankings = [*(head.index for head in heads), self.changes["row"].dropna().unique()]
        for _, rows in self.groups.groupby("level"):
            by_size = rows.sort_values(["hidden_capacity_kw", "peak_net_kw"], ascending=False)
            rankings.append(by_size.index)
        best = np.full(len(self.groups), np.inf)
        for ranking in rankings:
            np.minimum.at(best, np.asarray(ranking, dtype=int), np.arange(len(ranking)))
        return self.groups.index[np.argsort(best, kind="stable")]

    def _largest(self, column: str) -> pd.DataFrame:
        rows = self.peers[self.peers[column] >= _NOTICEABLE_KW]
        return rows.sort_values(column, ascending=False, kind="stable")
