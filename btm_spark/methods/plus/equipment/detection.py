"""From the days' signs to the equipment that a meter has on each day."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled
from btm_spark.methods.plus.equipment import signs
from btm_spark.methods.plus.fit.evidence import meter_unit_kw
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import MeterSeries

_TUNE, _SIGNS = TUNING.detection, TUNING.signs


@dataclass(frozen=True)
class Equipment:
    """What hides a meter's PV. Arrays are (days,), in kW, and NaN on days without the equipment."""

    rough_pv_kw: Floats  # a rough size for its PV, on every day
    set_point_kw: Floats  # the net at which a battery aims
    band_kw: Floats  # how far from that the battery may still be at work
    lowest_kw: Floats  # the net below which the meter never reads: minus the export limit, or 0
    # It reads exactly zero then, as a register of imports does. A limiter hunts about its aim.
    exact_zero: Bools
    # From 0 for a battery that takes the surplus, to 1 for one whose charging is never seen.
    by_the_clock: Floats
    curtailing: float = 0.0  # the chance that it curtails at an exact zero, which its region tells

    @property
    def has_battery(self) -> Bools:
        return np.isfinite(self.set_point_kw)

    @property
    def is_capped(self) -> Bools:
        return np.isfinite(self.lowest_kw)

    @property
    def may_export(self) -> Bools:
        """The days with an export limit above zero."""
        return self.lowest_kw < -_SIGNS.hold_width * self.rough_pv_kw

    @property
    def import_only(self) -> Bools:
        """The days on which it more likely ignores export than curtails."""
        return self.exact_zero & (self.curtailing < 1 / 2)

    @property
    def stops_at_zero(self) -> Bools:
        return self.is_capped & ~self.may_export


def detect(
    net_kw: Floats, observed: Bools, unit_kw: float, light: Daylight, memory: Memory
) -> Equipment | None:
    """A meter's equipment (eqs. E1 to E5), or None. Series are (days, slots of the day)."""
    sizes, counted = _sizes(net_kw, observed)
    squares = memory.mean("swing", sizes**2, counted, _TUNE.size_days)
    pv_size = np.maximum(np.sqrt(squares.max(axis=1)), _TUNE.size_per_mean * unit_kw)
    # It takes the strict signs to find a battery. Once it is found, all of them tell when it works.
    known = _inherited_lead("battery_odds", memory) > 0
    for strict in (False,) if known else (True, False):
        seen = signs.daily_signs(net_kw, observed, pv_size, light, strict=strict)
        battery = _in_force(seen.battery_odds, "battery_odds", memory)
        if not battery.any():
            break

    levels, odds, memory.saved["plateau"] = _follow_plateau(
        seen.lowest,
        seen.plateau,
        seen.plateau_hours,
        pv_size,
        battery,
        memory.recall("plateau", np.zeros(3)),
        memory.checkpoint,
    )
    capped = _in_force(odds, "limit_odds", memory) & np.isfinite(levels)
    if not (battery.any() or capped.any()):
        memory.carry_over((2, 1), "set_point", "jitter", "exact_zero", "took_surplus")
        return None

    set_point = memory.known_mean("set_point", seen.held, _TUNE.set_point_days)
    departure = seen.jitter + np.abs(seen.held - set_point)
    band = _TUNE.band_jitters * memory.known_mean("jitter", departure, _TUNE.set_point_days)
    band = np.maximum(band, _TUNE.least_band * pv_size)
    zeros = np.where(np.isnan(seen.plateau), np.nan, seen.lowest == 0)
    exact = memory.known_mean("exact_zero", zeros, _TUNE.exact_days) > 1 / 2
    took = memory.known_mean("took_surplus", seen.took_surplus, _TUNE.exact_days)
    return Equipment(
        rough_pv_kw=pv_size,
        set_point_kw=np.where(battery, set_point, np.nan),
        band_kw=np.where(battery, band, np.nan),
        lowest_kw=np.where(capped, np.where(exact, 0.0, levels), np.nan),
        exact_zero=capped & exact,
        by_the_clock=np.where(battery, np.maximum(1 - took / _TUNE.often_held, 0), 0.0),
    )


def _inherited_lead(name: str, memory: Memory) -> float:
    """The log odds that the equipment was there before the first day."""
    return float(memory.recall(name, np.zeros(1))[0]) - _TUNE.at_first


def _in_force(odds: Floats, name: str, memory: Memory) -> Bools:
    """The days on which equipment is likeliest to be there, given each day's log odds (eq. E4)."""
    present, left = _likeliest_path(odds, _inherited_lead(name, memory), memory.checkpoint)
    memory.saved[name] = np.array([left + _TUNE.at_first])
    return present


@compiled
def _sizes(net_kw: Floats, observed: Bools) -> tuple[Floats, Floats]:
    """Each day's two measures of the PV size (eq. E1), and the share of the day that was read."""
    days, slots = net_kw.shape
    sizes, counted = np.zeros((days, 2)), np.zeros((days, 2))
    for day in range(days):
        total = deepest = count = 0.0
        for slot in range(slots):
            value = net_kw[day, slot] * observed[day, slot]
            total, deepest = total + abs(value), max(deepest, -value)
            count += observed[day, slot]
        sizes[day, 0] = _TUNE.size_per_mean * total / max(count, 1.0)
        sizes[day, 1] = _TUNE.size_per_export * deepest
        counted[day, 0] = counted[day, 1] = count / slots
    return sizes, counted


@compiled
def _likeliest_path(odds: Floats, lead: float, checkpoint: int) -> tuple[Bools, float]:
    """Viterbi's algorithm for two states. `lead` is the log odds of the best path with equipment."""
    leads, left = np.empty(len(odds)), lead
    for day in range(len(odds)):
        lead = leads[day] = min(max(lead, -_TUNE.switch), _TUNE.switch) + odds[day]
        if day + 1 == checkpoint:
            left = lead
    present, state = np.empty(len(odds), np.bool_), lead > 0
    for day in range(len(odds) - 1, -1, -1):
        if abs(leads[day]) > _TUNE.switch:
            state = leads[day] > 0
        present[day] = state
    return present, left


@compiled
def _follow_plateau(
    lowest: Floats,
    plateau: Floats,
    hours: Floats,
    pv_size: Floats,
    battery: Bools,
    inherited: Floats,
    checkpoint: int,
) -> tuple[Floats, Floats, Floats]:
    """Each day's plateau level and log odds for a limit (eq. E2), and what a later call inherits.

    That is the latest level, whether there is one, and whether the meter has ever exported.
    """
    levels, odds, left = np.empty(len(lowest)), np.zeros(len(lowest)), inherited.copy()
    level, exported = inherited[0] if inherited[1] else np.nan, inherited[2] > 0
    for day in range(len(lowest)):
        if level != level:
            level = plateau[day]
    ever_exported = exported or (lowest < 0).any()
    for day in range(len(lowest)):
        width = _TUNE.same_level * _SIGNS.plateau_width * pv_size[day]
        exported |= lowest[day] < 0
        # On a day when a battery does not fill, the flat bottom is the battery's.
        shallow = plateau[day] > -_TUNE.battery_bottom * pv_size[day]
        its_own = battery[day] and ever_exported and shallow
        if lowest[day] < level - width:
            odds[day] = _TUNE.exceeded
        elif abs(plateau[day] - level) < width and not its_own:
            odds[day] = _TUNE.plateau_hour * hours[day]
        if hours[day] > 0 and not its_own:
            level = plateau[day]
        levels[day] = level
        if day + 1 == checkpoint:
            left[0], left[1], left[2] = level if level == level else 0.0, level == level, exported
    return levels, odds, left


def limited_share(exporters: MeterSeries, light: Daylight, memories: Memories) -> float:
    """The share of a region's sampled exporters that have an export limit."""
    limited = 0
    for meter_id, kw in zip(exporters.meter_ids, exporters.kw, strict=True):
        memory, by_day = memories[meter_id], kw.reshape(light.mean.shape)
        net = np.nan_to_num(by_day)
        found = detect(net, np.isfinite(by_day), meter_unit_kw(net.ravel(), memory), light, memory)
        limited += bool(found and found.may_export.any())
    return limited / max(len(exporters.meter_ids), 1)


def curtailing_share(found: list[Equipment], meters: int, limited_in_region: float) -> float:
    """The share of a section's meters at exactly zero that are taken to curtail (eq. E5).

    Their own readings are those of a meter that merely does not record export. But a network that
    allows some homes no export limits others to a little, and those limits do show. `found` is the
    equipment of some of its `meters` with PV.
    """
    zeros = sum(bool(each.exact_zero.any()) for each in found)
    limits = sum(bool(each.may_export.any()) for each in found)
    odds = _TUNE.zeros_per_limit * limited_in_region
    expected = max(_TUNE.zeros_per_limit * limits, meters * odds / (1 + odds))
    return float(min((expected + _TUNE.slack * expected**0.5) / max(zeros, 1), 1))
