"""Each home's hidden system, as rows of `systems` and `system_days`."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import DAY_SECONDS, Clock
from btm_spark.core.service import OVERDUE_DAYS
from btm_spark.core.span import Span
from btm_spark.methods.records import MeterEstimate, SystemEstimate
from btm_spark.pipeline.prepare.block import BlockMeter
from btm_spark.store.columns import batch_of_columns
from btm_spark.store.systems import SystemDayRows, SystemRow

# PV that is found this soon after a home's first reading was probably there already.
_FROM_THE_START_DAYS = 14


@dataclass(frozen=True)
class HomeSystem:
    meter: BlockMeter  # the home's latest
    registered_kw: float
    doubts: list[str]  # why it went unestimated, or why the estimate is uncertain
    estimate: SystemEstimate | None = None
    daily: Floats | None = None  # the numbers of `SystemDayRows`, (columns, days)


def daily_evidence(
    fit: MeterEstimate, system: SystemEstimate, net_kw: Floats, clock: Clock
) -> Floats:
    """`net_kw` is NaN where it was not read."""

    def kwh(kw: Floats) -> Floats:
        return kw.reshape(clock.days, -1).sum(axis=1) * clock.interval_hours

    is_read = np.isfinite(net_kw).reshape(clock.days, -1).any(axis=1)
    exported = np.where(is_read, kwh(np.fmax(-net_kw, 0)), np.nan)
    charged = np.zeros(clock.days) if fit.battery is None else kwh(np.maximum(fit.battery, 0))
    held = np.where(is_read, system.held_hours, np.nan)
    return np.array([fit.capacity, system.seen_kw, kwh(fit.pv), exported, charged, held])


def system_rows(homes: list[HomeSystem], span: Span) -> list[SystemRow]:
    return [_row(each, span) for each in homes if each.meter.serves_at_end(span)]


def system_day_rows(homes: list[HomeSystem], days: range, clock: Clock) -> pa.RecordBatch | None:
    ids, dates, values = [], [], []
    for home in homes:
        if home.daily is not None:
            serving = clock.slots_between(home.meter.home_start, home.meter.end)
            first = max(days.start, serving.start // clock.slots_per_day)
            stop = max(first, min(days.stop, -(-serving.stop // clock.slots_per_day)))
            ids += [home.meter.home_id] * (stop - first)
            dates.append(np.arange(first, stop, dtype=np.int32) + clock.first_day)
            values.append(home.daily[:, first:stop])
    if not ids:
        return None
    return batch_of_columns(SystemDayRows(ids, np.concatenate(dates), *np.hstack(values)))


def _row(home: HomeSystem, span: Span) -> SystemRow:
    meter, system = home.meter, home.estimate
    status, reason = _status(home, span)
    listed = {
        "meter_id": meter.meter_id,
        "transformer_id": meter.transformer_id or None,
        "home_id": meter.home_id,
        "registered_kw": home.registered_kw,
        "unregistered": meter.kind == "no_pv",
        "status": status,
        "reason": reason,
    }
    if system is None:
        return SystemRow(**listed)
    first_day = max(meter.home_start, span.run_start_seconds) // DAY_SECONDS
    is_new = system.since_day > first_day + _FROM_THE_START_DAYS or meter.kind != "no_pv"
    return SystemRow(
        **listed,
        **vars(system.equipment),
        **vars(system.roof),
        pv_since=_day(system.since_day) if is_new else None,
        capacity_kw=system.capacity_kw,
        capacity_low_kw=system.low_kw,
        capacity_high_kw=system.high_kw,
        working_capacity_kw=system.working_kw,
        out_since=_day(system.out_since_day),
    )


def _status(home: HomeSystem, span: Span) -> tuple[str, str | None]:
    system, reasons = home.estimate, list(home.doubts)
    if system is None:
        return "not_estimated", "; ".join(reasons)
    if home.meter.is_overdue(span):
        reasons.append(f"its meter has been silent for over {OVERDUE_DAYS} days")
    if np.isfinite(system.out_since_day):
        return "out", "; ".join(["its capacity fell, and has not come back", *reasons])
    if system.low_kw == 0:
        return "no_pv_seen", "its readings show no PV: it is not installed yet, is out, or is tiny"
    reasons += [system.doubt] if system.doubt else []
    return ("uncertain", "; ".join(reasons)) if reasons else ("ok", None)


def _day(number: float) -> int | None:
    return None if np.isnan(number) else int(number)
