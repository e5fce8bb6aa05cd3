"""A section's systems: each one's events and its entry in the register, after its final fit."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.core.clock import Clock
from btm_spark.methods.plus.events.groups import HiddenMeter
from btm_spark.methods.plus.events.history import system_history, with_last_settled
from btm_spark.methods.plus.events.unregistered import Onset
from btm_spark.methods.plus.sky.daylight import Daylight, daylight
from btm_spark.methods.plus.systems import facts
from btm_spark.methods.plus.systems.orientation import ClearHours, clear_hours
from btm_spark.methods.records import Change, MeterEstimate, RoofFacts, Section, Sky, SystemEstimate


@dataclass(frozen=True)
class Register:
    section: Section
    light: Daylight
    clock: Clock
    clear: ClearHours | None

    @classmethod
    def under(
        cls, sky: Sky, section: Section, clock: Clock, location: tuple[float, float] | None
    ) -> "Register":
        light = daylight(sky, clock)
        clear = clear_hours(light, sky.learned.clearness, clock, location) if location else None
        return cls(section, light, clock, clear)

    def enter(
        self, meter: HiddenMeter, estimate: MeterEstimate, onset: Onset | None
    ) -> tuple[SystemEstimate, list[Change]]:
        """`onset` is that of unregistered PV."""
        memories, clock, light = meter.memories, self.clock, self.light
        counted = np.isfinite(meter.test.seen_kw)
        history = system_history(meter.test.steps, meter.record, counted, clock, memories.system)
        changes = with_last_settled(history.changes, clock, memories.system)
        if onset and onset.detected >= clock.first_day:
            changes.insert(0, self._found(meter, estimate, onset))

        curtailed = 0.0 if estimate.curtailed is None else estimate.curtailed
        potential = (estimate.pv + curtailed).reshape(light.mean.shape)
        working = history.now.whole & counted
        equipment = facts.equipment_facts(
            meter.equipment, estimate, working, clock, memories.system
        )
        if memories.system.is_new and not memories.fit.is_new:  # format 1 did not count it
            memories.system.saved["curtailed"] *= np.nan
            equipment = replace(equipment, curtailed_kwh=np.nan)
        series = self.section.net[meter.row], self.section.observed[meter.row]
        system = SystemEstimate(
            *facts.capacity(
                potential, meter.fitter.uncertainty_share, light, history, memories.system
            ),
            working_kw=float(estimate.capacity[-1]),
            since_day=onset.start if onset else history.now.since,
            out_since_day=history.now.out_since,
            equipment=equipment,
            roof=self.clear.roof(potential, history, memories.roof) if self.clear else RoofFacts(),
            seen_kw=meter.test.seen_kw,
            held_hours=facts.held_hours(meter.equipment, *series, clock),
        )
        return system, [
            replace(each, meter_id=meter.meter_id, transformer_id=meter.transformer_id)
            for each in changes
        ]

    def _found(self, meter: HiddenMeter, estimate: MeterEstimate, onset: Onset) -> Change:
        start, detected = onset.start - self.clock.first_day, onset.detected - self.clock.first_day
        return Change(
            "unregistered_pv",
            onset.start,
            onset.detected,
            capacity_before_kw=0.0,
            capacity_after_kw=float(estimate.capacity[detected]),
            score=meter.test.score_for_pv(start, detected),
            cause="installation",
        )
