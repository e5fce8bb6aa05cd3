"""The first look at each of a section's meters, by the fit that suits its equipment."""

from dataclasses import replace

import numpy as np

from btm_spark.methods.plus.equipment.detection import detect
from btm_spark.methods.plus.equipment.fitter import EquippedFitter
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.equipment.state import equipment_memory
from btm_spark.methods.plus.equipment.zeros import curtailing_share
from btm_spark.methods.plus.events.group_test import SCALE, GroupTest
from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.events.meter_test import MeterTest
from btm_spark.methods.plus.events.steps import HISTORY_DAYS
from btm_spark.methods.plus.fit import priors
from btm_spark.methods.plus.fit.evidence import meter_unit_kw
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import MeterMemories
from btm_spark.methods.records import Section


def first_fits(
    section: Section,
    first_days: dict[int, int],
    memories: dict[int, MeterMemories],
    experts: SectionExperts,
    test: GroupTest,
    limited_share: float,
) -> list[HiddenMeter]:
    """Look at the rows of `first_days`, each of which has PV from that day index on.

    The meters that hide nothing come first, since they show what sizes are usual here.
    `limited_share` is that of the region's exporters with an export limit.
    """
    shape, parts, found = experts.light.mean.shape, {}, {}
    for row, (memory, *others) in memories.items():
        unit_kw = meter_unit_kw(section.net[row], memory)
        for other in others if memory.is_new else ():
            other.forget()
        parts[row] = equipment_memory(memory)
        net, observed = (each[row].reshape(shape) for each in (section.net, section.observed))
        if equipment := detect(net, observed, unit_kw, experts.light, parts[row]):
            found[row] = equipment

    def fitted(row: int, fitter: MeterFitter | EquippedFitter) -> HiddenMeter:
        series, its = fitter.first_fit(), memories[row]
        record = test.record(series, its.fit)
        own = MeterTest.of(series, fitter.evidence, record, test, its.system)
        record[:, HISTORY_DAYS : HISTORY_DAYS + first_days[row]] = np.nan
        index = section.transformer[row]
        ids = section.meter_ids[row], section.transformer_ids[index] if index >= 0 else None
        return HiddenMeter(row, *ids, its, parts[row], found.get(row), fitter, record, own)

    meters, registered = {}, [priors.registered(kw) for kw in section.registered_kw]
    for row in (row for row in memories if row not in found):
        series = section.net[row], section.observed[row], first_days[row]
        meters[row] = fitted(row, MeterFitter(*series, experts, memories[row].fit, registered[row]))
    if found:
        neighbours = priors.from_neighbours([_usual_capacity_kw(m) for m in meters.values()])
        curtailing = curtailing_share(list(found.values()), len(memories), limited_share)
        found = {row: replace(each, curtailing=curtailing) for row, each in found.items()}
        for row, equipment in found.items():
            series = section.net[row], section.observed[row], first_days[row]
            both = memories[row].fit, parts[row]
            readings = BoundedReadings.of(*series, equipment, experts.light, *both)
            fitter = EquippedFitter(readings, registered[row], neighbours, experts, *both)
            meters[row] = fitted(row, fitter)
    return [meters[row] for row in memories]


def _usual_capacity_kw(meter: HiddenMeter) -> float:
    known = meter.record[SCALE][np.isfinite(meter.record[SCALE])]
    return float(np.median(known)) if len(known) else 0.0
