"""Checking a block's series, mending them, and saying what that leaves in doubt."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from btm_spark.checks import history
from btm_spark.checks.faults import Fault
from btm_spark.checks.fleet_clock import SunSeen, sun_seen
from btm_spark.checks.sequence import Checked, check_meters
from btm_spark.checks.series import Meter, Series
from btm_spark.checks.warnings import WARNINGS, generates_at_night, has_long_gap, warnings_of
from btm_spark.config.checks import CheckSettings
from btm_spark.core.arrays import Floats, window
from btm_spark.core.span import Span
from btm_spark.core.state import State, part
from btm_spark.pipeline.prepare.series import MeasuredSeries
from btm_spark.store.schemas import FindingRow

CHANNELS = ("net", "generation")  # by their codes
Measured = Mapping[int, MeasuredSeries]  # by the row of each meter that has the channel

# A fault that is over, and was this brief, leaves a meter's figures as good as any gap does.
_MATERIAL_SHARE, _MATERIAL_HOURS = 0.05, 48
_SLACK_HOURS = 24  # Readings that end this near the period's end are up to date.


@dataclass(frozen=True)
class CheckedSeries:
    row: int
    channel: str
    faults: list[Fault]  # since the run began
    state: State
    mean_kw: float  # of its size
    warnings: set[str]
    sun: SunSeen


class Verdict(NamedTuple):
    """What the later stages must know of a meter's faults. The texts are reasons for a status."""

    warnings: str = ""
    has_no_pv: bool = False
    is_copy: bool = False  # of another meter, and nothing else
    is_voided: bool = False  # some of its readings count as missing
    set_aside: str = ""
    doubt: str = ""
    doubtful_kw: float = 0.0


@dataclass(frozen=True)
class CheckedBlock:
    meters: pd.DataFrame
    series: list[CheckedSeries]
    span: Span

    def finding_rows(self) -> Iterator[FindingRow]:
        def instant(hour: int) -> int:
            return (self.span.clock.day_start(0) + hour * 3600) * 10**6

        for each in (each for each in self.series if each.faults):
            meter = self.meters.iloc[each.row]
            level = "feeder" if meter["is_head"] else "meter"
            for fault in each.faults:
                yield FindingRow(
                    finding_id=fault.id,
                    level=level,
                    group_id=meter[f"{level}_id"],
                    transformer_id=meter["transformer_id"] or None,
                    channel=each.channel,
                    kind=fault.kind,
                    start=instant(fault.start),
                    end=instant(fault.end),
                    ongoing=self._is_ongoing(fault),
                    action=fault.action,
                    affected_kwh=fault.kwh,
                    detail=fault.detail,
                    by_user=fault.by_user,
                    first_reported=instant(fault.reported_hour),
                )

    def survey(self) -> pd.DataFrame:
        """A row for each meter, with the fields of `Verdict` and `SunSeen`."""
        by_meter: list[list[CheckedSeries]] = [[] for _ in range(len(self.meters))]
        for each in self.series:
            by_meter[each.row].append(each)
        rows = [(*self._verdict(own), *_best_sun(own)) for own in by_meter]
        return pd.DataFrame(rows, columns=[*Verdict._fields, *SunSeen._fields])

    def _verdict(self, channels: list[CheckedSeries]) -> Verdict:
        names = ",".join(n for n in WARNINGS if any(n in each.warnings for each in channels))
        faults = [fault for each in channels for fault in each.faults]
        if not faults:
            return Verdict(names)
        open_hour = self.span.clock.first_day * 24
        verdict = Verdict(
            names,
            has_no_pv=any(fault.has_no_pv and fault.end > open_hour for fault in faults),
            is_copy=any(fault.kind == "duplicate" and fault.is_absent for fault in faults),
            is_voided=any(fault.voids for fault in faults),
        )
        if self._is_material(aside := [fault for fault in faults if fault.action == "set_aside"]):
            kind = max(aside, key=lambda fault: fault.end - fault.start).kind
            verdict = verdict._replace(set_aside=f"readings were set aside (see findings: {kind})")
        doubted = [fault for fault in faults if fault.doubt]
        peak_kw = max((fault.doubtful_peak_kw for fault in doubted), default=0.0)
        if not (peak_kw or self._is_material(doubted)):
            return verdict
        worst = max(doubted, key=lambda fault: (fault.doubtful_peak_kw, fault.kwh))
        size_kw = max(peak_kw, *(each.mean_kw for each in channels))
        return verdict._replace(doubt=f"{worst.doubt} (see findings)", doubtful_kw=size_kw)

    def _is_ongoing(self, fault: Fault) -> bool:
        last_hour = (self.span.last_second - self.span.clock.day_start(0)) // 3600
        return fault.end > last_hour - min(_SLACK_HOURS, fault.end - fault.start - 1)

    def _is_material(self, faults: list[Fault]) -> bool:
        run_hours = (self.span.end_seconds - self.span.run_start_seconds) / 3600
        lasting = any(self._is_ongoing(f) and f.end - f.start >= _MATERIAL_HOURS for f in faults)
        return lasting or sum(f.end - f.start for f in faults) >= _MATERIAL_SHARE * run_hours


def check_block(
    meters: pd.DataFrame,
    channels: Sequence[Measured],
    states: Sequence[State],
    span: Span,
    settings: CheckSettings,
) -> CheckedBlock:
    """It mends the series of `channels` in place. `states` are by meter."""
    days, clock = history.RECENT_DAYS if span.continues else 0, span.clock
    hours = replace(
        clock, first_day=clock.first_day - days, days=clock.days + days, interval_minutes=60
    )
    listed, places, read = _listed(meters), [], []
    for name, channel in zip(CHANNELS, channels, strict=True):
        for row, measured in channel.items():
            recent, earlier = history.recalled(part(states[row], f"{name}.checks"))
            kw, high, low = (
                np.append(recent, each) if days else each for each in measured.take_hours()
            )
            length = measured.reading_hours
            read.append(
                Series(listed[row], name == "net", hours, kw, high, low, length, earlier, days)
            )
            places.append((row, name, measured))

    results, every = [], check_meters(read, settings.meters, settings.enabled)
    for (row, name, measured), series, checked in zip(places, read, every, strict=True):
        measured.mend(checked.steps, checked.series.kw[days * 24 :][:24])
        results.append(_summed_up(row, name, series, checked, span))
    return CheckedBlock(meters, results, span)


def _summed_up(row: int, channel: str, read: Series, checked: Checked, span: Span) -> CheckedSeries:
    mended, first_day = checked.series, read.settled_days
    open_hour = span.clock.first_day * 24
    faults = history.continued(read, checked.faults, open_hour)
    recent = _recent(read, checked, first_day + span.checkpoint) if span.saves_states else None
    names = {n for f in faults if f.end > open_hour for n in warnings_of(f, read.is_net)}
    if has_long_gap(read, first_day):
        names.add("long_gap")
    if generates_at_night(mended):
        names.add("generation_at_night")
    # A feeder's head is read on a clock of its own.
    is_solar = mended.has_pv and not (read.meter.is_head or any(f.has_no_pv for f in faults))
    return CheckedSeries(
        row,
        channel,
        faults,
        history.state_of(recent, faults),
        float(np.nansum(mended.days.mean if mended.usual_peak_kw else read.days.mean))
        / read.clock.days,
        names,
        sun_seen(mended) if is_solar else SunSeen(),
    )


def _best_sun(channels: list[CheckedSeries]) -> SunSeen:
    """Generation shows it better than exports do."""
    return next(
        (each.sun for each in channels[::-1] if not np.isnan(each.sun.noon_hour)), SunSeen()
    )


def _listed(meters: pd.DataFrame) -> list[Meter]:
    is_listed = meters["kind"].isin(["net_pv", "metered_pv"]) | (
        (meters["pv_capacity_kw"] > 0) & (meters["kind"] == "")
    )
    has_pv = is_listed | meters["known_kind"].isin(["net_pv", "metered_pv"])
    columns = [
        *(meters[name] for name in ("meter_id", "transformer_id", "section", "region")),
        *(has_pv, is_listed, meters["kind"] == "no_pv"),
        *(meters[name] for name in ("pv_capacity_kw", "transformer_kva", "is_head")),
    ]
    return list(map(Meter, *(column.tolist() for column in columns)))


def _recent(series: Series, checked: Checked, checkpoint: int) -> Floats:
    """As read, but without wild values, which an hour's mean would disguise."""
    wild = [fault for fault in checked.faults if fault.kind in ("placeholder", "spike")]
    hours = history.RECENT_DAYS * 24
    return window(series.corrected(wild).kw, checkpoint * 24 - hours, hours)
