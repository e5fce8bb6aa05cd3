"""A section's hidden PV: a first look at each meter, the tests for change, then the full fit."""

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.state import State
from btm_spark.methods.plus import unregistered
from btm_spark.methods.plus.changes import StepTest, stored_steps
from btm_spark.methods.plus.daylight import daylight
from btm_spark.methods.plus.experts import SectionExperts
from btm_spark.methods.plus.findings import findings, usual_doubt
from btm_spark.methods.plus.groups import (
    HiddenMeter,
    equipment_doubt_kw,
    restart_days,
    tested_together,
    total_record,
)
from btm_spark.methods.plus.looks import first_looks
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.section_state import FitStates
from btm_spark.methods.plus.unregistered import Onset
from btm_spark.methods.records import Change, MeterEstimate, Section, SectionEstimate, Sky


def estimate_section(
    section: Section,
    demand: Floats,
    sky: Sky,
    clock: Clock,
    checkpoint: int,
    state: State | None = None,
) -> SectionEstimate:
    """Estimate each meter with hidden PV, in kW (eqs. 7 to 19), and find changes (eqs. 22 to 27).

    `demand` holds the demand exemplars, if any.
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
    test = StepTest.over(demand, experts.light, clock, shared)
    first_days = {
        row: max(
            found[row].start - clock.first_day if row in found else 0, int(section.first_day[row])
        )
        for row in rows
    }
    # A meter has no state if it has just joined the section, or just been found to have PV.
    memories = {
        row: Memory(checkpoint, inherited.meters.get(section.meter_ids[row])) for row in rows
    }
    meters = first_looks(section, first_days, memories, experts, test, sky.learned.limited_share)

    groups = tested_together(meters)
    earlier = {group: stored_steps(inherited.groups.get(group.stored_id)) for group in groups}
    steps = {
        group: test.steps(total_record(members), len(members), earlier[group])
        for group, members in groups.items()
    }
    for meter in meters:
        its_steps = [step for group in meter.groups for step in steps[group]]
        estimate = meter.fitter.estimate(restart_days(its_steps, meter.memory, clock))
        result.meters[meter.row] = estimate
        doubt = usual_doubt(meter.fitter.doubt, estimate.capacity, meter.equipment_memory)
        if noticed := findings(meter.equipment, doubt):
            result.findings[meter.row] = noticed
        test.close(meter.record, estimate.capacity, meter.memory)
        if meter.row in found and found[meter.row].detected >= clock.first_day:
            result.changes.append(_installation(meter, found[meter.row], estimate, clock))

    for group, members in groups.items():
        if group.level != "meter":
            transformer_id = group.group_id if group.level == "transformer" else None
            doubt_kw = equipment_doubt_kw(members) if steps[group] else 0.0
            result.changes.extend(
                test.confirmed(steps[group], total_record(members), transformer_id, doubt_kw)
            )
    left |= FitStates(
        shared.left,
        {meter.meter_id: meter.state(clock) for meter in meters},
        {group.stored_id: test.steps_state(earlier[group] + steps[group]) for group in groups},
    ).state()
    return result


def _find_unregistered(
    section: Section, sky: Sky, clock: Clock, checkpoint: int, state: State | None
) -> tuple[dict[int, Onset], State]:
    """The section's rows with unregistered PV, and the screen's state."""
    rows = np.flatnonzero(~section.has_pv)
    ids = [section.meter_ids[row] for row in rows]
    onsets, left = unregistered.investigate(
        section.net[rows], section.observed[rows], ids, sky, clock, checkpoint, state
    )
    return {int(rows[place]): onset for place, onset in onsets.items()}, left


def _installation(
    meter: HiddenMeter, onset: Onset, estimate: MeterEstimate, clock: Clock
) -> Change:
    return Change(
        kind="unregistered_pv",
        start_day=onset.start,
        detected_day=onset.detected,
        capacity_before_kw=0.0,
        capacity_after_kw=float(estimate.capacity[onset.detected - clock.first_day]),
        transformer_id=meter.transformer_id,
        meter_id=meter.meter_id,
    )
