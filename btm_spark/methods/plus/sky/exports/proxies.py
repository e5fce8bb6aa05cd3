"""The series that the joint fit learns the sun from: exporters' net above their floor, and weather.

Arrays are (days, slots of the day) unless stated.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import NEAR_UNDERFLOW, Bools, Floats, mean_present
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.exports.clearness import LEVELS
from btm_spark.methods.plus.sky.floor import night_floor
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
    usual = memory.known_mean("common", mean, _TUNE.season_days)
    mean = np.where(np.isfinite(mean), mean, usual)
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
    floor = night_floor(own, night & np.isfinite(own), memory, lowest=True)
    excess = np.where(_held(net) & ~night, np.nan, own - floor.level)
    return SunProxy(excess, floor.variance[:, 0], peak_kw / unit_kw, np.ones(len(LEVELS)), memory)


def weather_proxy(modelled: Floats, memory: Memory) -> SunProxy:
    """Modelled PV, in the sun's unit, as a meter with no demand. The fit learns its worth."""
    variance = np.full(len(modelled), TUNING.demand.least_floor_error**2)
    return SunProxy(-modelled, variance, 1.0, (LEVELS == 0).astype(np.float64), memory)


def _link(net: Floats, common: Floats, night: Bools, memory: Memory) -> Floats:
    """(days, 1): how much the meter's demand moves with `common`, as its nights show."""
    seen = np.isfinite(net) & night
    own = np.nan_to_num(net)
    own = own - memory.mean("night", own, seen, _TUNE.season_days)
    scatter = memory.mean("night_scatter", np.abs(own), seen, TUNING.demand.scatter_days)
    weights = seen / (scatter**2 + own**2 / _TUNE.night_tails + TUNING.demand.least_floor_error**2)
    daily = np.transpose([(weights * common * each).sum(axis=1) for each in (own, common)])
    product, squares = np.hsplit(memory.known_mean("link", daily, _TUNE.link_days), 2)
    return np.maximum(product, 0) / (squares + NEAR_UNDERFLOW)


def _held(net: Floats) -> Bools:
    """Readings that a battery, or a meter that records no export, may be holding at zero."""
    zero = np.abs(net) < _TUNE.at_zero
    return zero & (np.roll(zero, 1, axis=1) | np.roll(zero, -1, axis=1))
