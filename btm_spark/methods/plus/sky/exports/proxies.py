"""The series that the joint fit learns the sun from: exporters' net above their floor, and weather.

Arrays are (days, slots of the day) unless stated.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Bools, Floats
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.cleaning import mean_present
from btm_spark.methods.plus.sky.exports.clearness import LEVELS
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.exports


@dataclass(frozen=True)
class SunProxy:
    """Power is in units of the meter's own mean |net|."""

    excess: Floats  # net less the floor; NaN where it says nothing
    floor_variance: Floats  # (days,)
    capacity: float  # a first guess, which also fixes the sun's unit
    levels: Floats  # 1 for each of `LEVELS` at which its demand can be
    memory: Memory


def common_demand(
    no_pv_kw: Floats, shape: tuple[int, int], memory: Memory
) -> tuple[Floats, Floats]:
    """The mean kW of the homes without PV, (meters, slots), and its departure from the usual day."""
    mean = np.full(shape, np.nan)
    if len(no_pv_kw):
        cap = np.quantile(np.nan_to_num(no_pv_kw), _TUNE.busiest, axis=0)
        mean = mean_present(np.minimum(no_pv_kw, np.where(cap > 0, cap, np.inf))).reshape(shape)
    known = np.isfinite(mean)
    usual = memory.mean("common", np.nan_to_num(mean), known.astype(np.float64), _TUNE.season_days)
    mean = np.where(known, mean, usual)
    return mean, mean - usual


def exporter_proxy(
    net_kw: Floats, peak_kw: float, night: Bools, common: tuple[Floats, Floats], memory: Memory
) -> SunProxy:
    """An exporter's readings, less the demand that it shares and its floor (eq. 30)."""
    unit_kw = float(memory.constant("unit_kw", mean_present(np.abs(net_kw).reshape(-1, 1)))[0])
    net = net_kw / unit_kw
    # A day of one value is a fault, and would pass for a very calm home.
    net[np.fmax.reduce(net, axis=1) == np.fmin.reduce(net, axis=1)] = np.nan
    mean, departure = common
    own = net - _link(net, departure, night, memory) * mean
    floor, variance = _floor(own, night, memory)
    excess = np.where(_held(net) & ~night, np.nan, own - floor)
    return SunProxy(excess, variance, peak_kw / unit_kw, np.ones(len(LEVELS)), memory)


def weather_proxy(modelled: Floats, memory: Memory) -> SunProxy:
    """Modelled PV, in the sun's unit, as a meter with no demand. The fit learns its worth."""
    variance = np.full(len(modelled), TUNING.demand.least_floor_error**2)
    return SunProxy(-modelled, variance, 1.0, (LEVELS == 0).astype(np.float64), memory)


def _link(net: Floats, common: Floats, night: Bools, memory: Memory) -> Floats:
    """(days, 1): how much the meter's demand moves with `common`, as its nights show."""
    seen = (np.isfinite(net) & night).astype(np.float64)
    own = np.nan_to_num(net)
    own = own - memory.mean("night", own, seen, _TUNE.season_days)
    scatter = memory.mean("night_scatter", np.abs(own), seen, TUNING.demand.scatter_days)
    weights = seen / (scatter**2 + own**2 / _TUNE.night_tails + TUNING.demand.least_floor_error**2)
    daily = np.transpose([(weights * common * each).sum(axis=1) for each in (own, common)])
    product, squares = np.hsplit(
        memory.mean("link", daily, np.ones(daily.shape), _TUNE.link_days), 2
    )
    return np.maximum(product, 0) / (squares + NEAR_UNDERFLOW)


def _floor(net: Floats, night: Bools, memory: Memory) -> tuple[Floats, Floats]:
    """The floor, (days, 1), and its variance, (days,)."""
    ranked = np.sort(np.where(night, net, np.nan), axis=1)
    count = np.isfinite(ranked).sum(axis=1, keepdims=True)
    seen = (count > 1).astype(np.float64)
    low, higher = (
        np.nan_to_num(np.take_along_axis(ranked, (share * count).astype(int), axis=1))
        for share in _TUNE.floor_quantiles
    )
    floor = memory.mean("floor", low, seen, TUNING.demand.floor_days)
    width = memory.mean("floor_width", np.abs(higher - floor), seen, TUNING.demand.scatter_days)
    return floor, (
        width + TUNING.demand.floor_error * np.abs(floor) + TUNING.demand.least_floor_error
    )[:, 0] ** 2


def _held(net: Floats) -> Bools:
    """Readings that a battery, or a meter that records no export, may be holding at zero."""
    zero = np.abs(net) < _TUNE.at_zero
    return zero & (np.roll(zero, 1, axis=1) | np.roll(zero, -1, axis=1))
