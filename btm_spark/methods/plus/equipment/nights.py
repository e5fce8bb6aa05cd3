"""A meter's demand in the dark, which a battery hides until it is empty."""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats
from btm_spark.methods.plus.daylight import Daylight
from btm_spark.methods.plus.demand import Floor
from btm_spark.methods.plus.equipment import likelihood
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.evidence import MeterEvidence
from btm_spark.methods.plus.memory import Memory

_NIGHTS_DAYS = 30.0  # a battery may not empty for weeks
# Over days a battery nearly cancels, so net plus a rough PV is the mean demand. Where no night shows
# better, this share of that is the floor. It counts as this many dark hours a day.
_FLOOR_SHARE, _BALANCE_HOURS = 0.5, 0.1
_LEAST_DEMAND = 0.05  # of the swing
# The floor's deviation: the share of it if no night has shown it, the most otherwise, the least.
_UNSEEN_DOUBT, _MOST_DOUBT, _LEAST_DOUBT = 0.4, 0.35, 0.01
# A battery empties on the busy nights, so the floor is a mean of this power, near the lowest.
_LOW_POWER = -2
_LOW_OFFSET = 0.05  # of the mean demand, so that one empty night does not take all the weight
# The ladder's unit is at least this share of the floor, plus this share of the meter's own unit.
_UNIT_PER_FLOOR, _LEAST_UNIT = 0.1, 0.02


@dataclass(frozen=True)
class Nights:
    """Arrays are (days, 1), in the meter's own unit."""

    floor: Floor
    unit: Floats  # the ladder's: the mean demand above the floor
    level: Floats  # the mean rung

    @classmethod
    def of(
        cls,
        evidence: MeterEvidence,
        dark: Bools,
        equipment: Equipment,
        light: Daylight,
        memory: Memory,
    ) -> "Nights":
        """Eq. E7, from the readings in the `dark` that are demand alone."""
        net = evidence.excess + evidence.floor.level
        swing = equipment.swing_kw[:, None] / evidence.unit_kw
        hours = dark.sum(axis=1, keepdims=True) * light.slot_hours
        weight = hours + _BALANCE_HOURS

        def nightly(name: str, total: Floats, otherwise: Floats) -> Floats:
            mean = (total + _BALANCE_HOURS * otherwise) / weight
            return memory.mean(name, mean, weight, _NIGHTS_DAYS)

        def summed(values: Floats) -> Floats:
            return (values * dark).sum(axis=1, keepdims=True) * light.slot_hours

        daily = (net + swing * light.mean).mean(axis=1, keepdims=True)
        demand = memory.mean("mean_demand", daily, np.ones(daily.shape), _NIGHTS_DAYS)
        demand = np.maximum(demand, _LEAST_DEMAND * swing)
        offset, lowest = (
            _LOW_OFFSET * demand,
            np.where(dark, net, np.inf).min(axis=1, keepdims=True),
        )
        powers = (np.maximum(lowest, 0) + offset) ** _LOW_POWER * hours
        low = nightly("low", powers, (_FLOOR_SHARE * demand + offset) ** _LOW_POWER)
        low = np.maximum(low ** (1 / _LOW_POWER) - offset, 0)
        unseen = nightly("unseen", np.zeros(hours.shape), np.ones(hours.shape))
        variance = np.minimum(evidence.floor.variance, (_MOST_DOUBT * low + _LEAST_DOUBT) ** 2)
        floor = Floor(low, variance + unseen * (_UNSEEN_DOUBT * low) ** 2)

        above = np.maximum(net - floor.level, 0)
        unit = nightly("ladder_unit", summed(above), (1 - _FLOOR_SHARE) * demand)
        unit += _UNIT_PER_FLOOR * low + _LEAST_UNIT
        rungs = summed(likelihood.rung_of(above / unit))
        return cls(floor, unit, nightly("dark_level", rungs, likelihood.rung_of(np.ones(1))))
