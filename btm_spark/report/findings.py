"""The answers that open the page, and which groups matter most."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from btm_spark.errors import Notice, notices_about
from btm_spark.pipeline.tables.record import Record, notices_in
from btm_spark.report.source import KEY
from btm_spark.report.words import INCOMPLETE

LEVELS = ("transformer", "lateral", "feeder", "meter")  # as a planner would turn to them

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
    def __init__(self, record: Record, groups: pd.DataFrame, events: pd.DataFrame) -> None:
        self.record = record
        masked = groups["peak_native_kw"] - groups["peak_net_kw"]
        self.groups = groups.assign(masked_kw=masked).sort_values(KEY, ignore_index=True)
        size = (events["capacity_after_kw"] - events["capacity_before_kw"]).abs()
        rows = self.groups[KEY].reset_index(names="row")
        by_size = (
            events.assign(size_kw=size)
            .merge(rows, on=KEY, how="inner")
            .sort_values(["size_kw", "row", "start"], ascending=[False, True, True])
        )
        # The largest of each kind in turn, or one home's new panels would never be seen.
        self.events = by_size.iloc[
            np.argsort(by_size.groupby("kind").cumcount().to_numpy(), kind="stable")
        ]
        self.levels = [level for level in LEVELS if (groups["level"] == level).any()]
        self.level = self.levels[0] if self.levels else LEVELS[0]

    @cached_property
    def masked(self) -> pd.DataFrame:
        return self._largest("masked_kw")

    @cached_property
    def reversed(self) -> pd.DataFrame:
        return self._largest("peak_reverse_kw")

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
        rankings = [self.masked.index, self.reversed.index, self.events["row"].unique()]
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
