"""A hidden system's events and its entry in the register, after its final fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.events.history import system_history, with_last_settled
from btm_spark.methods.plus.events.unregistered import Onset
from btm_spark.methods.plus.memory import Memory
from btm_spark.methods.plus.sky.daylight import Daylight
from btm_spark.methods.plus.systems import facts
from btm_spark.methods.plus.systems.orientation import ClearHours
from btm_spark.methods.records import Change, MeterEstimate, RoofFacts, Section, SystemEstimate


def register(
    section: Section,
    meter: HiddenMeter,
    estimate: MeterEstimate,
    onset: Onset | None,
    light: Daylight,
    clear: ClearHours | None,
    memory: Memory,
    roof_memory: Memory,
) -> tuple[SystemEstimate, list[Change]]:
    """`onset` is that of unregistered PV. Without `clear` hours, the roof is unknown."""
    clock, counted = light.clock, np.isfinite(meter.test.seen_kw)
    history = system_history(meter.test.steps, meter.record, counted, clock, memory)
    changes = with_last_settled(history.changes, clock, memory)
    if onset and onset.detected >= clock.first_day:
        start, detected = onset.start - clock.first_day, onset.detected - clock.first_day
        size = 0.0, float(estimate.capacity[detected]), meter.test.score_for_pv(start, detected)
        changes.insert(
            0, Change("unregistered_pv", onset.start, onset.detected, *size, "installation")
        )

    curtailed = 0.0 if estimate.curtailed is None else estimate.curtailed
    potential = (estimate.pv + curtailed).reshape(light.mean.shape)
    working, net = history.now.whole & counted, section.net[meter.row]
    system = SystemEstimate(
        *facts.capacity(potential, meter.fitter.uncertainty_share, light, history, memory),
        working_kw=float(estimate.capacity[-1]),
        since_day=onset.start if onset else history.now.since,
        out_since_day=history.now.out_since,
        equipment=facts.equipment_facts(meter.equipment, estimate, working, clock, memory),
        roof=clear.roof(potential, history, roof_memory) if clear else RoofFacts(),
        seen_kw=meter.test.seen_kw,
        held_hours=facts.held_hours(meter.equipment, net, section.observed[meter.row], clock),
    )
    ids: dict[str, Any] = {"meter_id": meter.meter_id, "transformer_id": meter.transformer_id}
    return system, [replace(each, **ids) for each in changes]
