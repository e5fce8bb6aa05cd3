"""A meter's readings as its fit takes them, with the demand that its nights show."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.methods.plus.equipment import likelihood
from btm_spark.methods.plus.equipment.bounds import UNKNOWN, Bounds, bounds_of
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.fit.evidence import MeterEvidence, gather_evidence
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.sky.floor import Floor
from btm_spark.methods.plus.tuning import TUNING

_TUNE = TUNING.hidden_demand


@dataclass(frozen=True)
class BoundedReadings:
    """Series are (days, slots of the day), in the meter's own unit."""

    equipment: Equipment
    evidence: MeterEvidence
    bounds: Bounds
    net: Floats
    kind: Ints  # that of `bounds`, but `UNKNOWN` where a reading is no evidence
    bin_unit: Floats  # (days, 1), the mean demand above the floor in the dark
    dark_level: Floats  # (days, 1), its mean bin

    @classmethod
    def of(
        cls,
        net_kw: Floats,
        observed: Bools,
        first_day: int,
        equipment: Equipment,
        light: Daylight,
        memory: Memory,
        own: Memory,
    ) -> "BoundedReadings":
        """From series shaped (slots,). `own` is the part of `memory` for equipment."""
        shape = light.mean.shape
        bounds = bounds_of(net_kw.reshape(shape), observed.reshape(shape), equipment, light, own)
        evidence = gather_evidence(net_kw, observed, first_day, light, memory, ~bounds.stored)
        kind = np.where(evidence.observed & light.known, bounds.kind, UNKNOWN)
        kind[:first_day] = UNKNOWN
        dark = evidence.observed & ~bounds.stored & light.night
        floor, bin_unit, dark_level = _nights(evidence, dark, equipment, light, own)
        net = evidence.excess + evidence.floor.level
        evidence = replace(evidence, floor=floor, excess=net - floor.level)
        return cls(equipment, evidence, bounds, net, kind, bin_unit, dark_level)


def _nights(
    evidence: MeterEvidence, dark: Bools, equipment: Equipment, light: Daylight, memory: Memory
) -> tuple[Floor, Floats, Floats]:
    """The floor, `bin_unit` and `dark_level` (eq. E7), from the `dark` readings of demand alone."""
    net = evidence.excess + evidence.floor.level
    pv_size = equipment.rough_pv_kw[:, None] / evidence.unit_kw
    hours = dark.sum(axis=1, keepdims=True) * light.slot_hours
    weight = hours + _TUNE.balance_hours

    def nightly(name: str, total: Floats, otherwise: Floats) -> Floats:
        mean = (total + _TUNE.balance_hours * otherwise) / weight
        return memory.mean(name, mean, weight, _TUNE.nights_days)

    def summed(values: Floats) -> Floats:
        return (values * dark).sum(axis=1, keepdims=True) * light.slot_hours

    daily = (net + pv_size * light.mean).mean(axis=1, keepdims=True)
    demand = memory.known_mean("mean_demand", daily, _TUNE.nights_days)
    demand = np.maximum(demand, _TUNE.least_demand * pv_size)
    offset = _TUNE.low_offset * demand
    lowest = np.where(dark, net, np.inf).min(axis=1, keepdims=True)
    powers = (np.maximum(lowest, 0) + offset) ** _TUNE.low_power * hours
    low = nightly("low", powers, (_TUNE.floor_share * demand + offset) ** _TUNE.low_power)
    low = np.maximum(low ** (1 / _TUNE.low_power) - offset, 0)
    unseen = nightly("unseen", np.zeros(hours.shape), np.ones(hours.shape))
    widest = _TUNE.most_error * low + _TUNE.least_error
    variance = np.minimum(evidence.floor.variance, widest**2)
    floor = Floor(low, variance + unseen * (_TUNE.unseen_error * low) ** 2)

    above = np.maximum(net - floor.level, 0)
    unit = nightly("ladder_unit", summed(above), (1 - _TUNE.floor_share) * demand)
    unit += _TUNE.unit_per_floor * low + _TUNE.least_unit
    bins = summed(likelihood.bin_of(above / unit))
    return floor, unit, nightly("dark_level", bins, likelihood.bin_of(np.ones(1)))
