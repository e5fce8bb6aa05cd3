"""A section's hidden PV: a first look at each meter, the tests for change, then the full fit."""

from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus.events import unregistered
from btm_spark.methods.plus.events.group_events import group_changes
from btm_spark.methods.plus.events.group_test import GroupTest, stored_steps
from btm_spark.methods.plus.events.groups import (
    HiddenMeter,
    StepGroup,
    restart_days,
    tested_together,
    total_record,
)
from btm_spark.methods.plus.events.steps import Step
from btm_spark.methods.plus.events.unregistered import Onset
from btm_spark.methods.plus.first_fit import first_fits
from btm_spark.methods.plus.fit.experts import SectionExperts
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.section_state import FitStates
from btm_spark.methods.plus.sky.daylight import daylight
from btm_spark.methods.plus.systems.findings import findings, usual_uncertainty
from btm_spark.methods.plus.systems.register import Register
from btm_spark.methods.records import Change, Section, SectionEstimate, Sky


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
    found, left = _find_unregistered(section, sky, clock, checkpoint, state)
    rows = sorted({*np.flatnonzero(section.has_pv).tolist(), *found})
    result = SectionEstimate({}, state=left)
    if not rows:
        return result

    inherited = FitStates.of(state)
    shared = Memory(checkpoint, inherited.shared)
    experts = SectionExperts.of(daylight(sky, clock), demand, shared)
    test = GroupTest.over(demand, experts.light, clock, shared)
    first_days = {
        row: max(
            found[row].start - clock.first_day if row in found else 0, int(section.first_day[row])
        )
        for row in rows
    }
    # A meter has no state if it has just joined the section, or just been found to have PV.
    memories = {row: inherited.memories(section.meter_ids[row], checkpoint) for row in rows}
    meters = first_fits(section, first_days, memories, experts, test, sky.learned.limited_share)

    groups = tested_together(meters)
    earlier = {group: stored_steps(inherited.groups.get(group.stored_id)) for group in groups}
    steps = {
        group: test.steps(total_record(members), len(members), earlier[group])
        for group, members in groups.items()
    }
    register = Register.under(sky, section, clock, location)
    for meter in meters:
        memory = meter.memories.fit
        its_steps = [step for group in meter.groups for step in steps[group]]
        restarts = restart_days(meter.test.steps, its_steps, memory, clock)
        estimate = meter.fitter.estimate(restarts, meter.test.ceiling(restarts, clock))
        result.meters[meter.row] = estimate
        uncertainty_share = usual_uncertainty(
            meter.fitter.uncertainty_share, estimate.capacity, meter.equipment_memory
        )
        if noticed := findings(meter.equipment, uncertainty_share):
            result.findings[meter.row] = noticed
        test.close(meter.record, estimate.capacity, memory)
        result.systems[meter.row], changes = register.enter(meter, estimate, found.get(meter.row))
        result.changes.extend(changes)

    reports = {
        group: Memory(checkpoint, inherited.reports.get(group.stored_id))
        for group in groups
        if group.level != "meter"
    }
    result.changes.extend(_of_groups(meters, steps, result.changes, reports, clock))
    left |= FitStates(
        shared.saved,
        {meter.meter_id: meter.state(clock) for meter in meters},
        {group.stored_id: test.steps_state(earlier[group] + steps[group]) for group in groups},
        {meter.meter_id: meter.memories.system.saved for meter in meters},
        {meter.meter_id: meter.memories.roof.saved for meter in meters if location},
        {group.stored_id: memory.saved for group, memory in reports.items()},
    ).state()
    return result


def _of_groups(
    meters: list[HiddenMeter],
    steps: dict[StepGroup, list[Step]],
    of_homes: list[Change],
    reports: dict[StepGroup, Memory],
    clock: Clock,
) -> list[Change]:
    changes = []
    fresh = [
        c for c in of_homes if c.kind != "unregistered_pv" and c.detected_day >= clock.first_day
    ]
    for group, memory in reports.items():
        name = group.group_id if group.level == "transformer" else None
        members = [each for each in meters if name in (None, each.transformer_id)]
        theirs = [each for each in fresh if name in (None, each.transformer_id)]
        found = group_changes(members, steps[group], theirs, clock, memory)
        changes += [replace(each, transformer_id=name) for each in found]
    return changes


def _find_unregistered(
    section: Section, sky: Sky, clock: Clock, checkpoint: int, state: State | None
) -> tuple[dict[int, Onset], State]:
    """The section's rows with unregistered PV, and the screen's state."""
    rows = np.flatnonzero(~section.has_pv)
    ids = [section.meter_ids[row] for row in rows]
    onsets, left = unregistered.find_onsets(
        section.net[rows], section.observed[rows], ids, sky, clock, checkpoint, state
    )
    return {int(rows[place]): onset for place, onset in onsets.items()}, left
