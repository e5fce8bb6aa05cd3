"""What each meter's readings say of it: its kind, and how they were read."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.clock import Clock
from btm_spark.core.service import STILL
from btm_spark.pipeline.prepare.checking import Measured

_DAYLIGHT_HOURS = (8, 17)
# Export must recur, and exceed rounding, so that one bad reading does not make a meter solar.
_EXPORT_DAYS = 3
_EXPORT_SHARE_OF_MEAN = 0.02

# Those of a `MeasuredSeries`. A meter has one if either of its channels does.
_FLAGS = (
    "too_coarse",
    "long_readings",
    "has_estimates",
    "off_grid",
    "contradicting",
    "outside_service",
)


def survey_meters(
    meters: pd.DataFrame, net: Measured, generation: Measured, clock: Clock, kinds_stick: bool
) -> pd.DataFrame:
    """A row for each of a block's meters, small enough for the driver."""
    rows = range(len(meters))
    exports = [
        _exports(net[row].measured_kw, clock) if row in net else (False, 0.0) for row in rows
    ]
    survey = pd.DataFrame(exports, columns=["exports", "export_kwh"])
    starts = [generation[row].seen(clock.size)[0] if row in generation else STILL for row in rows]
    survey["first_generation"] = np.array(starts, dtype=np.int64)
    has_generation = survey["first_generation"].to_numpy() < STILL
    survey["kind"] = _kinds(meters, has_generation, survey["exports"].to_numpy(), kinds_stick)

    own = [[each[row] for each in (net, generation) if row in each] for row in rows]
    for flag in _FLAGS:
        survey[flag] = [any(getattr(series, flag) for series in both) for both in own]
    return survey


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
    kinds = np.where((kinds == "metered_pv") & ~has_generation, "net_pv", kinds)
    return np.where(meters["has_no_pv"], "no_pv", kinds)
