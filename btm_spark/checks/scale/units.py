"""Readings in Wh or in MWh."""

import numpy as np

from btm_spark.checks.faults import number
from btm_spark.checks.scale.levels import HOME_JITTER, Level, Verdict
from btm_spark.checks.series import usual_peak

# Usual peaks, in kW. A home's in Wh is over the second, and no transformer of homes has the third.
_WHOLE_WH_PEAK, _WH_PEAK, _LARGEST_PEAK, _SMALLEST_PEAK = 200.0, 1000.0, 2500.0, 0.02
_NEIGHBOUR_PEAKS = 150.0
_FEEDER_PEAK = 50_000.0  # more than any feeder carries
_LEAST_JITTER = 0.05


def judge_unit(level: Level, neighbours_kw: float) -> Verdict:
    """Whether readings are in Wh or MWh, from their size and from what else is known."""
    series, peak = level.series, level.peak_kw
    meter, evidence = series.meter, f"Its usual peak is {number(peak)} kW"
    # A battery can hold a home that low too, for a while.
    if series.usual_peak_kw < _SMALLEST_PEAK and not level.is_held():
        is_varied = len(np.unique(level.kw.round(9))) > 40 and level.jitter() > _LEAST_JITTER
        if series.is_net and is_varied and peak > _SMALLEST_PEAK / 40:
            return Verdict(1000, "repaired", f"{evidence}, with a home's ups and downs, as in MWh.")
    if peak < _WHOLE_WH_PEAK:
        return Verdict()

    def in_wh(reason: str) -> Verdict:
        return Verdict(0.001, "repaired", f"{evidence}, {reason}, as if its readings were in Wh.")

    solar = usual_peak((-series.days.low if series.is_net else series.days.high)[level.days])
    if 100 * meter.registered_kw < solar < 2000 * meter.registered_kw:
        return in_wh(f"and its PV is registered at {number(meter.registered_kw)} kW")
    if peak <= 2 * meter.rating_kva or (not series.is_net and peak <= 2 * meter.registered_kw):
        return Verdict()
    if 10 * meter.rating_kva < peak < 2000 * meter.rating_kva and peak > _WH_PEAK:
        return in_wh(f"on a transformer of {number(meter.rating_kva)} kVA")
    if _FEEDER_PEAK < peak < 1000 * _LARGEST_PEAK:
        return in_wh("which no feeder carries")
    stands_out = peak > max(_NEIGHBOUR_PEAKS * neighbours_kw, _WH_PEAK) and neighbours_kw > 0
    if not series.is_net:
        if stands_out and peak < 20_000 * neighbours_kw and level.resolution() >= 0.1:
            return in_wh(f"against {number(neighbours_kw)} kW for its neighbours, in coarse steps")
        is_doubtful = stands_out or peak > _LARGEST_PEAK
    else:
        jitter = level.jitter()
        if jitter > HOME_JITTER and (peak > _WH_PEAK or level.resolution() >= 1):
            return in_wh("with a home's ups and downs")
        if stands_out and peak > _LARGEST_PEAK and jitter > _LEAST_JITTER:
            return in_wh(f"against {number(neighbours_kw)} kW for its neighbours")
        is_doubtful = peak > (_WH_PEAK / 2 if jitter > HOME_JITTER else _LARGEST_PEAK)
    doubted = Verdict(1, "none", f"{evidence}, as a home's would be in Wh.")
    return doubted if is_doubtful else Verdict()
