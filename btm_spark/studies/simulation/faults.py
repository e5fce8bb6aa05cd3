"""Faulty meters, and customers whose net demand falls without PV. A meter has one at most."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from btm_spark.core.arrays import Floats
from btm_spark.studies.simulation.happenings import happening_of
from btm_spark.studies.simulation.network import Network, meter_id
from btm_spark.studies.simulation.utility import Stream, Utility, random_stream

_CUSTOMERS = ("wind", "engine", "pump")
_PLACEHOLDERS_WH = (9_999_000, -9_999_000, 65_535, 4_294_967_295)
_LATE_HOURS = (-3, 2, 5, 12)
_WHEN = (0.2, 0.8)  # the part of the period in which they begin
_FLAT_DAYS = (4, 15)


@dataclass(frozen=True)
class MeterFault:
    kind: str = ""
    slot: int = 0
    end_slot: int | None = None
    size: float = 0.0  # a value in Wh, a factor, or the hours by which its clock is late
    second_id: str | None = None


def fault_of(utility: Utility, network: Network, meter: int) -> MeterFault:
    if not utility.fault_share or happening_of(utility, network, meter).kind:
        return MeterFault()
    random, clock = random_stream(utility, Stream.FAULTS, meter), utility.clock
    # Only PV shows a clock.
    barred = _CUSTOMERS if network.capacity_kw[meter] > 0 else ("wrong_clock",)
    kinds = [kind for kind in utility.faults if kind not in barred]
    if not (kinds and random.random() < utility.fault_share):
        return MeterFault()
    kind, slot = kinds[random.integers(len(kinds))], int(clock.size * random.uniform(*_WHEN))
    midnight, per_day = slot - slot % clock.slots_per_day, clock.slots_per_day
    flat_end = min(midnight + int(random.integers(*_FLAT_DAYS)) * per_day, clock.size)
    sometimes = int(random.choice([0, slot]))
    return {
        "placeholder": MeterFault(kind, slot, slot + 1, random.choice(_PLACEHOLDERS_WH)),
        "spike": MeterFault(
            kind, slot, slot + 1, round(random.uniform(9e4, 3e5) * clock.interval_hours)
        ),
        "wh": MeterFault(kind, size=1000),
        "multiplier": MeterFault(kind, slot, size=random.choice([20, 40, 80])),
        "reversed": MeterFault(kind, sometimes, size=-1),
        "wrong_clock": MeterFault(kind, size=random.choice(_LATE_HOURS)),
        "duplicate": MeterFault(kind, second_id=meter_id(2 * utility.meters + meter)),
        "stuck": MeterFault(kind, midnight, flat_end, round(730 * clock.interval_hours)),
        "zeros": MeterFault(kind, midnight, flat_end),
    }.get(kind, MeterFault(kind))


def with_fault(utility: Utility, meter: int, fault: MeterFault, wh: Floats) -> Floats:
    """The net readings of a meter that has it."""
    wh, slots, clock = wh.copy(), slice(fault.slot, fault.end_slot), utility.clock
    if fault.kind in ("placeholder", "spike", "stuck", "zeros"):
        wh[slots] = fault.size
    elif fault.kind in ("wh", "multiplier", "reversed"):
        wh[slots] *= fault.size
    elif fault.kind == "wrong_clock":
        wh = np.roll(wh, round(fault.size / clock.interval_hours))
    elif fault.kind in _CUSTOMERS:
        wh += np.rint(_customer_kw(utility, meter, fault.kind) * 1000 * clock.interval_hours)
    return wh + 0.0  # no negative zero


def _customer_kw(utility: Utility, meter: int, kind: str) -> Floats:
    """What a turbine, an engine or a pump adds to a home's net demand."""
    clock, random = utility.clock, random_stream(utility, Stream.FAULTS, utility.meters + meter)
    hour, noise = clock.wall_slot * clock.interval_hours, random.standard_normal(clock.size)
    if kind == "wind":
        keep = np.exp(-clock.interval_hours / 10)
        speed = 6 + 2.5 * lfilter([np.sqrt(1 - keep**2)], [1, -keep], noise)
        return -15 * np.clip(speed / 11, 0, 1) ** 3
    if kind == "engine":
        is_weekday = (clock.first_day + np.arange(clock.size) // clock.slots_per_day + 3) % 7 < 5
        return -(20 + 0.3 * noise) * (is_weekday & (hour >= 7) & (hour < 17))
    return (22 + 0.5 * noise) * ((hour < 10) | (hour >= 16))
