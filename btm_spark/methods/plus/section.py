"""A section's hidden PV: a first fit of each meter, the tests for change, then the full fit."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.equipment.detection import Equipment, curtailing_share, detect
from btm_spark.methods.plus.equipment.fitter import EquippedFitter, save_unused
from btm_spark.methods.plus.equipment.readings import BoundedReadings
from btm_spark.methods.plus.events.group_test import CAPACITY, SCALE, GroupTest
from btm_spark.methods.plus.events.groups import (
    HiddenMeter,
    group_changes,
    restart_days,
    tested_together,
)
from btm_spark.methods.plus.events.meter_test import MeterTest
from btm_spark.methods.plus.events.steps import HISTORY_DAYS
from btm_spark.methods.plus.events.unregistered import find_onsets
from btm_spark.methods.plus.fit import priors
from btm_spark.methods.plus.fit.evidence import meter_unit_kw
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.fit.meter import MeterFitter
from btm_spark.methods.plus.memory import Memories, Memory
from btm_spark.methods.plus.sky.daylight import daylight
from btm_spark.methods.plus.systems.findings import findings
from btm_spark.methods.plus.systems.orientation import clear_hours
from btm_spark.methods.plus.systems.register import register
from btm_spark.methods.records import Section, SectionEstimate, Sky


def estimate_section(
    section: Section,
    demand: Floats,
    sky: Sky,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
    location: tuple[float, float] | None = None,
) -> SectionEstimate:
    """Estimate each meter with hidden PV, in kW (eqs. 7 to 19), and find changes (eqs. 22 to 27).

    `demand` holds the demand exemplars, if any. A `location`, as latitude and longitude, adds each
    roof's orientation.
    """
    if not len(sky.solar):  # this leaves no state, so the section is new once it has a sky
        return SectionEstimate({})
    found, screened = find_onsets(section, sky, clock, checkpoint, state)
    first_days = {
        row: max(found[row].start - clock.first_day if row in found else 0, int(first_day))
        for row, first_day in enumerate(section.first_day)
        if section.has_pv[row] or row in found
    }
    if not first_days:
        return SectionEstimate({}, state=screened)

    # A meter's memories are new if it has just joined the section, or just been found to have PV.
    fitted = {name: each for name, each in (state or {}).items() if not name.startswith("screen.")}
    memory, light = Memory(checkpoint, fitted), daylight(sky, clock)
    shared, fits = memory.part("shared"), memory.by_id("meter", compact=True)
    systems, tests = memory.by_id("system", optional=True), memory.by_id("group")
    roofs = memory.by_id("roof", optional=True) if location else Memories(checkpoint, {})
    experts, test = SectionExperts.of(light, demand, shared), GroupTest.over(demand, light, shared)
    meters = _first_fits(section, first_days, experts, test, fits, systems, roofs)
    steps = {
        group: test.steps(
            np.sum([each.record for each in members], axis=0), len(members), tests[group]
        )
        for group, members in tested_together(meters).items()
    }

    result, clear = SectionEstimate({}), clear_hours(light, location) if location else None
    for meter in meters:
        row, its_steps = meter.row, [step for group in meter.groups for step in steps[group]]
        restarts = restart_days(meter.test.steps, its_steps, meter.memory, clock)
        result.meters[row] = estimate = meter.fitter.estimate(
            restarts, meter.test.ceiling(restarts, clock)
        )
        meter.record[CAPACITY, HISTORY_DAYS:] = estimate.capacity
        save_unused(meter.memory, meter.equipment_memory, clock.slots_per_day)
        if noticed := findings(meter, estimate.capacity):
            result.findings[row] = noticed
        own = systems[meter.meter_id], roofs[meter.meter_id]
        result.systems[row], changes = register(
            section, meter, estimate, found.get(row), light, clear, *own
        )
        result.changes.extend(changes)

    reports = memory.by_id("report", optional=True)
    changes = result.changes + list(group_changes(meters, steps, result.changes, clock, reports))
    return replace(result, changes=changes, state=screened | memory.state())


def _first_fits(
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
