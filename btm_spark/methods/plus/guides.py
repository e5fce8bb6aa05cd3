"""The series that the joint fit learns the sun from: exporters' net above their floor, and weather.

Arrays are (days, slots of the day) unless stated.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.methods.plus.clearness import LEVELS
from btm_spark.methods.plus.guards import NEAR_UNDERFLOW
from btm_spark.methods.plus.health import mean_present
from btm_spark.methods.plus.memory import Memory

_USUAL_DAYS = 15.0  # whose mean, by time of day, the weather's effect on demand departs from
_LINK_DAYS = 90.0  # over which a meter's share of that effect is learned, from its nights
_BUSIEST = 0.9  # the quantile at which homes without PV are capped, so that no one of them leads
_TAILS = 3.0  # a night's departures are discounted as by Student's t with this many degrees

_FLOOR_DAYS = 10.0  # the base load moves with the weather
# Of a night's readings. Demand may never be much below the floor, or it would pass for sun.
_FLOOR_QUANTILE = 0.05
_FLOOR_TOP_QUANTILE = 0.2  # its distance from the floor shows how sharp the floor is
_WIDTH_DAYS = 30.0
# The base load by day is not quite the night's: by this share of it, and by this much at least.
_FLOOR_DOUBT, _LEAST_FLOOR_DOUBT = 0.1, 0.01
_AT_ZERO = 0.03  # of the mean |net|; readings this near to zero may be held there


@dataclass(frozen=True)
class Guide:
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
        cap = np.quantile(np.nan_to_num(no_pv_kw), _BUSIEST, axis=0)
        mean = mean_present(np.minimum(no_pv_kw, np.where(cap > 0, cap, np.inf))).reshape(shape)
    known = np.isfinite(mean)
    usual = memory.mean("common", np.nan_to_num(mean), known.astype(np.float64), _USUAL_DAYS)
    mean = np.where(known, mean, usual)
    return mean, mean - usual


def exporter(
    net_kw: Floats, peak_kw: float, night: Bools, common: tuple[Floats, Floats], memory: Memory
) -> Guide:
    """An exporter's readings, less the demand that it shares and its floor (eq. 30)."""
    unit_kw = float(memory.constant("unit_kw", mean_present(np.abs(net_kw).reshape(-1, 1)))[0])
    net = net_kw / unit_kw
    # A day of one value is a fault, and would pass for a very calm home.
    net[np.fmax.reduce(net, axis=1) == np.fmin.reduce(net, axis=1)] = np.nan
    mean, departure = common
    own = net - _link(net, departure, night, memory) * mean
    floor, variance = _floor(own, night, memory)
    excess = np.where(_held(net) & ~night, np.nan, own - floor)
    return Guide(excess, variance, peak_kw / unit_kw, np.ones(len(LEVELS)), memory)


def weather(modelled: Floats, memory: Memory) -> Guide:
    """Modelled PV, in the sun's unit, as a meter with no demand. The fit learns its worth."""
    variance = np.full(len(modelled), _LEAST_FLOOR_DOUBT**2)
    return Guide(-modelled, variance, 1.0, (LEVELS == 0).astype(np.float64), memory)


def _link(net: Floats, common: Floats, night: Bools, memory: Memory) -> Floats:
    """(days, 1): how much the meter's demand moves with `common`, as its nights show."""
    seen = (np.isfinite(net) & night).astype(np.float64)
    own = np.nan_to_num(net)
    own = own - memory.mean("night", own, seen, _USUAL_DAYS)
    scatter = memory.mean("night_scatter", np.abs(own), seen, _WIDTH_DAYS)
    weights = seen / (scatter**2 + own**2 / _TAILS + _LEAST_FLOOR_DOUBT**2)
    daily = np.transpose([(weights * common * each).sum(axis=1) for each in (own, common)])
    product, squares = np.hsplit(memory.mean("link", daily, np.ones(daily.shape), _LINK_DAYS), 2)
    return np.maximum(product, 0) / (squares + NEAR_UNDERFLOW)


def _floor(net: Floats, night: Bools, memory: Memory) -> tuple[Floats, Floats]:
    """The floor, (days, 1), and its variance, (days,)."""
    ranked = np.sort(np.where(night, net, np.nan), axis=1)
    count = np.isfinite(ranked).sum(axis=1, keepdims=True)
    seen = (count > 1).astype(np.float64)
    low, higher = (
        np.nan_to_num(np.take_along_axis(ranked, (share * count).astype(int), axis=1))
        for share in (_FLOOR_QUANTILE, _FLOOR_TOP_QUANTILE)
    )
    floor = memory.mean("floor", low, seen, _FLOOR_DAYS)
    width = memory.mean("floor_width", np.abs(higher - floor), seen, _WIDTH_DAYS)
    return floor, (width + _FLOOR_DOUBT * np.abs(floor) + _LEAST_FLOOR_DOUBT)[:, 0] ** 2


def _held(net: Floats) -> Bools:
    """Readings that a battery, or a meter that records no export, may be holding at zero."""
    zero = np.abs(net) < _AT_ZERO
    return zero & (np.roll(zero, 1, axis=1) | np.roll(zero, -1, axis=1))
