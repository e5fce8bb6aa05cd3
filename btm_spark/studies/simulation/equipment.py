"""A PV home's battery, export limit and import-only meter: who has them, and what they do."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, compiled
from btm_spark.studies.simulation.network import Network, event_slot
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_IDEAL_EFFICIENCY = 0.95
_POWER_PER_KWH = 0.4
# A battery fills whatever its size, unless the home uses more than its panels make.
_OVERSIZED_DEMAND_PER_PV = 1.3
# Hours on the wall clock. A tariff battery keeps its charge from the cheap hours until the peak.
_CHEAP_UNTIL, _PEAK_FROM, _PEAK_HOURS = 5, (15, 16, 17, 18), 4
# The control lags behind the load, so that net demand wavers about the set point.
_WAVER_KW = 0.015


@dataclass(frozen=True)
class Battery:
    """With the defaults it is ideal: it holds net demand at zero for as long as it can."""

    kind: str
    first_slot: int
    size_kwh: float
    power_kw: float
    one_way_efficiency: float = _IDEAL_EFFICIENCY
    standby_kw: float = 0.0
    set_point_kw: float = 0.0  # the net demand that it aims at
    reserve: float = 0.0  # the share of its size that is kept for power cuts
    grid_charge: float = 0.0  # the share of its size that it charges to in the cheap hours
    peak_hour: int = 0


@dataclass(frozen=True)
class HomeEquipment:
    battery: Battery | None = None
    export_limit_kw: float | None = None
    limit_first_slot: int = 0
    import_only: bool = False


def equipment_of(utility: Utility, network: Network, meter: int) -> HomeEquipment:
    capacity_kw = network.capacity_kw[meter]
    shares = utility.battery_share, utility.export_limit_share, utility.import_only_share
    if not (capacity_kw > 0 and any(shares)):
        return HomeEquipment()
    random = random_stream(utility, Stream.CONTROLS, meter)
    battery_draw, limit_draw = random.random(2)
    size_kwh, limit_kw = random.uniform(5, 14), capacity_kw * random.uniform(0, 0.6)
    real_draw, import_draw = random.random(2)
    battery_slot, limit_slot = (
        event_slot(utility, random) * (random.random() < utility.retrofit_share) for _ in range(2)
    )
    battery = None
    if battery_draw < utility.battery_share:
        battery = Battery("ideal", battery_slot, size_kwh, _POWER_PER_KWH * size_kwh)
        if real_draw < utility.real_battery_share:
            kind = utility.real_batteries[random.integers(len(utility.real_batteries))]
            battery = _real_battery(random, kind, battery_slot, size_kwh, capacity_kw)
    return HomeEquipment(
        battery,
        limit_kw if limit_draw < utility.export_limit_share else None,
        limit_slot,
        import_draw < utility.import_only_share and network.has_hidden_pv(meter),
    )


def _real_battery(
    random: np.random.Generator, kind: str, first_slot: int, size_kwh: float, capacity_kw: float
) -> Battery:
    if kind == "oversized":
        size_kwh = capacity_kw * random.uniform(6, 10)
    on_tariff = kind.startswith("tariff")
    return Battery(
        kind,
        first_slot,
        size_kwh,
        power_kw=size_kwh * random.uniform(0.25, 0.5),
        one_way_efficiency=random.uniform(0.9, 0.96),
        standby_kw=random.uniform(0.01, 0.05),
        set_point_kw=random.uniform(0.02, 0.15) * random.choice([1, 1, 1, -1]),
        reserve=random.uniform(0.05, 0.3),
        grid_charge=random.uniform(0.5, 1) * on_tariff,
        peak_hour=int(random.choice(_PEAK_FROM)) * on_tariff,
    )


def equipped(
    utility: Utility, meter: int, equipment: HomeEquipment, load: Floats, generation: Floats
) -> tuple[Floats, Floats, Floats]:
    """The home's own demand, its battery's charging, and the PV that the limit leaves, in kW."""
    limit_kw, charging = np.full(len(load), np.inf), np.zeros(len(load))
    if equipment.export_limit_kw is not None:
        limit_kw[equipment.limit_first_slot :] = equipment.export_limit_kw
    if battery := equipment.battery:
        if battery.kind == "oversized":
            load = load * max(1, _OVERSIZED_DEMAND_PER_PV * generation.sum() / load.sum())
        charging = _charging_kw(utility, meter, battery, generation - load, limit_kw)
    return load, charging, np.minimum(generation, np.maximum(load + charging + limit_kw, 0))


def _charging_kw(
    utility: Utility, meter: int, battery: Battery, surplus_kw: Floats, limit_kw: Floats
) -> Floats:
    clock = utility.clock
    wanted = surplus_kw + battery.set_point_kw - battery.standby_kw
    if battery.kind != "ideal":
        wanted += random_stream(utility, Stream.BATTERY, meter).normal(0, _WAVER_KW, clock.size)
    cheap = np.zeros(clock.size, bool)
    usable_kwh = battery.size_kwh * (1 - battery.reserve)
    if battery.peak_hour:
        hour = clock.wall_slot * clock.interval_hours
        cheap = hour < _CHEAP_UNTIL
        wanted = np.where(hour < battery.peak_hour, np.maximum(wanted, 0), wanted)
        if battery.kind == "tariff_export":
            peak = (hour >= battery.peak_hour) & (hour < battery.peak_hour + _PEAK_HOURS)
            wanted[peak] = np.minimum(wanted[peak], -usable_kwh / _PEAK_HOURS)
    # It never discharges into an export limit.
    wanted = np.maximum(wanted, np.minimum(surplus_kw - battery.standby_kw - limit_kw, 0))
    charging, since = np.zeros(clock.size), slice(battery.first_slot, None)
    charging[since] = battery.standby_kw + _within_limits(
        wanted[since],
        cheap[since],
        battery.size_kwh * (battery.grid_charge - battery.reserve),
        usable_kwh,
        battery.power_kw,
        battery.one_way_efficiency,
        clock.interval_hours,
    )
    return charging


@compiled
def _within_limits(
    wanted_kw: Floats,
    cheap: Bools,
    cheap_kwh: float,
    size_kwh: float,
    limit_kw: float,
    efficiency: float,
    hours: float,
) -> Floats:
    """The charging that its size and power allow. While power is `cheap`, it fills to `cheap_kwh`."""
    power = np.empty_like(wanted_kw)
    stored_kwh = 0.0
    for slot in range(len(wanted_kw)):
        wanted = wanted_kw[slot]
        if cheap[slot]:
            wanted = max(wanted, (cheap_kwh - stored_kwh) / hours / efficiency)
        if wanted > 0:
            power[slot] = min(wanted, limit_kw, (size_kwh - stored_kwh) / hours / efficiency)
            stored_kwh += power[slot] * hours * efficiency
        else:
            power[slot] = -min(-wanted, limit_kw, stored_kwh * efficiency / hours)
            stored_kwh += power[slot] * hours / efficiency
    return power
