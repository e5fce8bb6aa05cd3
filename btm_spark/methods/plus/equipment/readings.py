"""A meter's readings as its fit takes them, in the meter's own unit."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.methods.plus.daylight import Daylight
from btm_spark.methods.plus.equipment.bounds import UNKNOWN, Bounds, bounds_of
from btm_spark.methods.plus.equipment.detection import Equipment
from btm_spark.methods.plus.equipment.nights import Nights
from btm_spark.methods.plus.evidence import MeterEvidence, gather_evidence
from btm_spark.methods.plus.memory import Memory


@dataclass(frozen=True)
class BoundedReadings:
    """Series are (days, slots of the day)."""

    equipment: Equipment
    evidence: MeterEvidence
    bounds: Bounds
    net: Floats
    kind: Ints  # that of `bounds`, but `UNKNOWN` where a reading is no evidence
    nights: Nights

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
        nights = Nights.of(evidence, dark, equipment, light, own)
        net = evidence.excess + evidence.floor.level
        evidence = replace(evidence, floor=nights.floor, excess=net - nights.floor.level)
        return cls(equipment, evidence, bounds, net, kind, nights)
