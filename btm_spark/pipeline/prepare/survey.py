"""What each meter's readings say of it: its kind, its time in service and its faults."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.checks import check_meter
from btm_spark.core.clock import Clock
from btm_spark.core.span import Span
from btm_spark.pipeline.prepare.block import Channel
from btm_spark.pipeline.prepare.plan import STILL

# The survey's columns that later stages need beside the plan's.
RESOLVED = ["kind", "usable", "first_day", "end_day"]

# A series with fewer hours of readings than this says too little to estimate from or to learn from.
LEAST_HOURS = 48

_DAYLIGHT_HOURS = (8, 17)
# Export must recur, and exceed rounding, so that one bad reading does not make a meter solar.
_EXPORT_DAYS = 3
_EXPORT_SHARE_OF_MEAN = 0.02


def survey_meters(
    meters: pd.DataFrame, net: Channel, generation: Channel, span: Span, kinds_stick: bool
) -> pd.DataFrame:
    """A row for each of a block's meters, small enough for the driver."""
    clock = span.clock
    rows = []
    for meter in range(len(meters)):
        series = [each.measured(meter) if each.hours[meter] else None for each in (net, generation)]
        exports, export_kwh = (False, 0.0) if series[0] is None else _exports(series[0], clock)
        warnings = ",".join(check_meter(series[0], series[1], clock))
        rows.append((exports, export_kwh, warnings, *_reported(meter, net, generation)))
    survey = pd.DataFrame(
        rows, meters.index, ["exports", "export_kwh", "warnings", "first_slot", "end_slot"]
    )
    kind = _kinds(meters, generation.hours > 0, survey["exports"].to_numpy(), kinds_stick)
    # A meter that joins or leaves in an update counts from its first reading, or up to its last.
    joining = meters["first_day"] >= clock.first_day
    leaving = meters["end_day"].between(clock.first_day, STILL, inclusive="neither")
    first_seen = clock.first_day + survey["first_slot"] // clock.slots_per_day
    end_seen = clock.first_day - (-survey["end_slot"] // clock.slots_per_day)
    return survey.assign(
        kind=kind,
        usable=np.where(kind == "metered_pv", generation.hours, net.hours) >= LEAST_HOURS,
        has_net=net.hours > 0,
        has_generation=generation.hours > 0,
        first_day=meters["first_day"].mask(joining, first_seen),
        end_day=meters["end_day"].mask(leaving, end_seen),
    )


def _reported(meter: int, *channels: Channel) -> tuple[int, int]:
    """The first slot with a reading and the slot after the last; (all slots, 0) if there is none."""
    seen = np.zeros(channels[0].kw.shape[1], dtype=bool)
    for channel in channels:
        if channel.rows[meter] >= 0:
            seen |= channel.observed[channel.rows[meter]]
    if not seen.any():
        return len(seen), 0
    return int(seen.argmax()), len(seen) - int(seen[::-1].argmax())


def _exports(net: Floats, clock: Clock) -> tuple[bool, float]:
    """Whether a meter exports in daylight, and how many kWh. `net` is NaN where it did not report."""
    start, stop = (clock.slots_in(hour) for hour in _DAYLIGHT_HOURS)
    daylight = net.reshape(clock.days, clock.slots_per_day)[:, start:stop]
    exporting = daylight < 0
    if not exporting.any():
        return False, 0.0
    least = _EXPORT_SHARE_OF_MEAN * np.nanmean(np.abs(net))
    days = int((daylight < -least).any(axis=1).sum())
    kwh = -float(daylight[exporting].sum()) * clock.interval_hours
    return days >= min(_EXPORT_DAYS, clock.days), kwh


def _kinds(
    meters: pd.DataFrame, has_generation: Bools, exports: Bools, kinds_stick: bool
) -> NDArray[np.str_]:
    declared, known = meters["kind"].to_numpy(dtype=str), meters["known_kind"].to_numpy(dtype=str)
    has_capacity = meters["pv_capacity_kw"].to_numpy() > 0
    exports = exports & ~((known == "no_pv") & kinds_stick)
    inferred = np.select(
        [has_generation, has_capacity | exports | (known == "net_pv")],
        ["metered_pv", "net_pv"],
        "no_pv",
    )
    kinds = np.where(declared == "", inferred, declared)
    # Without its generation readings, a metered system is as hidden as any other.
    return np.where((kinds == "metered_pv") & ~has_generation, "net_pv", kinds)
