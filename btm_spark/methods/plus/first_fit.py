"""The first fit of each of a section's meters, in the way that suits its equipment."""

from dataclasses import replace

import numpy as np

from btm_spark.methods.plus.equipment.detection import Equipment, detect
from btm_spark.methods.plus.equipment.fitter import EquippedFitter
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.equipment.zeros import curtailing_share
from btm_spark.methods.plus.events.group_test import SCALE, GroupTest
from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.events.meter_test import MeterTest
from btm_spark.methods.plus.events.steps import HISTORY_DAYS
from btm_spark.methods.plus.fit import priors
from btm_spark.methods.plus.fit.evidence import meter_unit_kw
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import Memories
from btm_spark.methods.records import Section


def first_fits(
    section: Section,
    first_days: dict[int, int],
    experts: SectionExperts,
    test: GroupTest,
    fits: Memories,
    systems: Memories,
    roofs: Memories,
) -> list[HiddenMeter]:
    """Fit the rows of `first_days`, each of which has PV from that day index on.

    The meters that hide nothing come first, since they show what sizes are usual here.
    """
    light, memories, found = experts.light, {}, {}
    for row in first_days:
        memory, *others = (each[section.meter_ids[row]] for each in (fits, systems, roofs))
        unit_kw = meter_unit_kw(section.net[row], memory)
        for other in () if memory.inherited else others:  # it is new, or has read only zeros
            other.inherited = {}
        memories[row] = memory, memory.part("equipment", optional=True)
        net, read = (
            each[row].reshape(light.mean.shape) for each in (section.net, section.observed)
        )
        if equipment := detect(net, read, unit_kw, light, memories[row][1]):
            found[row] = equipment

    def fitted(
        row: int, fitter: MeterFitter | EquippedFitter, its: Equipment | None
    ) -> HiddenMeter:
        series, key, memory = fitter.first_fit(), section.meter_ids[row], memories[row][0]
        record = test.record(series, memory)
        own = MeterTest.of(series, fitter.evidence, record, test, systems[key])
        record[:, HISTORY_DAYS : HISTORY_DAYS + first_days[row]] = np.nan
        index = section.transformer[row]
        transformer_id = section.transformer_ids[index] if index >= 0 else None
        return HiddenMeter(row, key, transformer_id, *memories[row], its, fitter, record, own)

    meters, registered = {}, [priors.registered(kw) for kw in section.registered_kw]
    for row in (row for row in first_days if row not in found):
        series = section.net[row], section.observed[row], first_days[row]
        fitter = MeterFitter(*series, experts, memories[row][0], registered[row])
        meters[row] = fitted(row, fitter, None)
    if found:
        neighbours = priors.from_neighbours([_usual_capacity_kw(m) for m in meters.values()])
        curtailing = curtailing_share(list(found.values()), len(first_days), light.limited_share)
        for row, detected in found.items():
            series = section.net[row], section.observed[row], first_days[row]
            equipment = replace(detected, curtailing=curtailing)
            readings = BoundedReadings.of(*series, equipment, light, *memories[row])
            bounded = EquippedFitter(readings, registered[row], neighbours, experts, *memories[row])
            meters[row] = fitted(row, bounded, equipment)
    return [meters[row] for row in first_days]


def _usual_capacity_kw(meter: HiddenMeter) -> float:
    known = meter.record[SCALE][np.isfinite(meter.record[SCALE])]
    return float(np.median(known)) if len(known) else 0.0
