"""The days that a job covers, and how many of them stay open."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from btm_spark.config import Config
from btm_spark.core.calendar import Calendar, DailyReports, fleet_calendar
from btm_spark.core.clock import Clock, day_to_date
from btm_spark.core.span import Span, make_span
from btm_spark.core.stray_dates import plausible_days
from btm_spark.errors import Notice, notices_about
from btm_spark.pipeline.prepare.counts import RowCounts
from btm_spark.pipeline.prepare.resume import Checkpoint
from btm_spark.pipeline.prepare.scan import ScanCounts


@dataclass(frozen=True)
class ScannedDays:
    clock: Clock  # up to the last reading that has no stray date
    config: Config
    name: str  # of the readings
    checkpoint: Checkpoint | None

    @classmethod
    def of(
        cls, scanned: ScanCounts, config: Config, name: str, checkpoint: Checkpoint | None
    ) -> "ScannedDays":
        shift = checkpoint.shift_seconds if checkpoint else scanned.best_shift()
        known_day = checkpoint.end_day - 1 if checkpoint else None
        first, end = plausible_days(scanned.by_day[shift], known_day)
        if checkpoint:
            first, end = checkpoint.day, max(end, checkpoint.end_day)
        clock = Clock(first, end - first, config.interval_minutes, config.require_timezone(), shift)
        return cls(clock, config, name, checkpoint)

    @property
    def continues(self) -> bool:
        return bool(self.checkpoint and self.checkpoint.has_settled_days)

    @property
    def until(self) -> int:
        return self.clock.day_start(self.clock.end_day)

    def calendar(self, reports: Mapping[str, DailyReports]) -> Calendar:
        known_days = self.checkpoint.end_day - self.checkpoint.day if self.checkpoint else 1
        return fleet_calendar(
            reports, known_days, self.config.look_back_days + self.config.wait_days
        )

    def span(self, calendar: Calendar | None = None) -> Span:
        """Without a calendar, as though the whole fleet had reported every day."""
        clock = replace(self.clock, days=calendar.days) if calendar else self.clock
        awaited = [day for day in calendar.awaited if day or self.continues] if calendar else []
        open_days = max([self.config.look_back_days, *(clock.days - day for day in awaited)])
        start = (
            self.checkpoint.run_start_seconds
            if self.checkpoint
            else clock.day_start(clock.first_day)
        )
        return make_span(clock, open_days, self.continues, start, self.name)

    def late_regions(self, calendar: Calendar) -> dict[str, int]:
        """The second at which each one's readings begin. In an update, that is the end of an outage."""
        late = {} if self.continues else calendar.late_starts
        return {
            name: self.clock.day_start(self.clock.first_day + day) for name, day in late.items()
        }

    def row_counts(self, scanned: ScanCounts) -> RowCounts:
        clock, by_day = self.clock, scanned.by_day[self.clock.shift_seconds]
        before = sum(rows for day, rows in by_day.items() if day < clock.first_day)
        after = sum(rows for day, rows in by_day.items() if day >= clock.end_day)
        late = before if self.checkpoint else 0
        return replace(scanned.counts, late=late, stray=before + after - late)

    def rows_ahead(self, scanned: ScanCounts, span: Span) -> int:
        by_day = scanned.by_day[self.clock.shift_seconds]
        return sum(by_day[day] for day in range(span.clock.end_day, self.clock.end_day))

    def notices(self, calendar: Calendar, span: Span) -> tuple[Notice, ...]:
        def date(day: int) -> str:
            return str(day_to_date(self.clock.first_day + day))

        def regions(days: Mapping[str, int]) -> list[str]:
            return [f"{name or 'the network'} ({date(day)})" for name, day in days.items()]

        late = {name: calendar.late_starts[name] for name in self.late_regions(calendar)}
        ends = {name: day - 1 for name, day in calendar.early_ends.items()}
        overdue = span.clock.days - self.config.look_back_days
        return (
            *notices_about(
                "region_starts_late",
                "Most of a region's readings begin after the run does, so its groups lack the days "
                "before. Export those days, or leave them out for all meters.",
                regions(late),
            ),
            *notices_about(
                "region_ends_early",
                "Most of a region's readings end before the run does, so its groups lack the days "
                "after. Give them in an update.",
                regions(ends),
            ),
            *notices_about(
                "days_awaited",
                "Most meters, of a region or of all, have not reported these days. They stay open to "
                f"updates for {self.config.wait_days} days more than usual.",
                [
                    date(day)
                    for day in calendar.awaited
                    if span.checkpoint <= day < overdue and span.saves_states
                ],
            ),
        )
