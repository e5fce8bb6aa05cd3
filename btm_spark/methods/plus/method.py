"""`rgvp-plus` behind the methods' interface."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from btm_spark.core.arrays import Bools
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.methods import plus
from btm_spark.methods.base import Method
from btm_spark.methods.plus import section_state
from btm_spark.methods.plus.sky.exports import weather
from btm_spark.methods.plus.systems import metered
from btm_spark.methods.plus.tuning import TUNING
from btm_spark.methods.records import (
    Exemplars,
    GroupEstimate,
    HiddenSums,
    MeteredEstimate,
    MeteredSystem,
    RegionSample,
    Section,
    SectionEstimate,
    Sky,
    SolarClusters,
)


class RgvpPlus(Method):
    name = "rgvp-plus"
    inspects_meters = relearns_open_runs = True

    def learn_sky(
        self, sample: RegionSample, span: Span, state: State, clusters: SolarClusters | None
    ) -> Sky:
        settings = self.config.library
        return plus.learn_sky(
            sample,
            span.clock,
            span.checkpoint,
            state,
            settings.solar_exemplars,
            settings.seed,
            lambda: weather.modelled_sun(self.weather, self.config.physical, span.clock),
        )

    def metered_pv(
        self, system: MeteredSystem, sky: Sky, span: Span, state: State
    ) -> MeteredEstimate:
        if not len(sky.solar):
            return super().metered_pv(system, sky, span, state)
        return metered.metered_pv(system, sky, span.clock, span.checkpoint, state)

    def with_newcomers(self, state: State, left: Mapping[str, State], same_sky: bool) -> State:
        return section_state.with_newcomers(state, left, same_sky)

    def shows_pv(self, section: Section, sky: Sky, span: Span, state: State) -> Bools:
        onsets, _ = plus.find_onsets(section, sky, span.clock, span.checkpoint, state)
        return np.array([row in onsets for row in range(len(section.meter_ids))], dtype=bool)

    def estimate_section(
        self, section: Section, exemplars: Exemplars, span: Span, state: State
    ) -> SectionEstimate:
        state = section_state.with_exemplars(state, len(exemplars.sky.solar))
        latitude, longitude = self.config.physical.latitude, self.config.physical.longitude
        location = None if latitude is None or longitude is None else (latitude, longitude)
        return plus.estimate_section(
            section, exemplars.demand, exemplars.sky, span.clock, span.checkpoint, state, location
        )

    def estimate_group(
        self, sums: HiddenSums, exemplars: Exemplars, span: Span, state: State, in_section: bool
    ) -> GroupEstimate:
        """The sum, with its interval; and the changes that no one section could see."""
        summed = sums.estimate
        assert summed is not None
        low, high = plus.interval(summed.pv, summed.uncertainty)
        estimate = super().estimate_group(sums, exemplars, span, state, in_section)
        if in_section:
            return replace(estimate, low=low, high=high)
        changes, state = plus.detect_changes(
            sums.net,
            sums.reporting >= TUNING.group_test.mostly_reporting * sums.reporting.max(),
            summed.pv,
            summed.capacity,
            exemplars.demand,
            exemplars.sky,
            span.clock,
            span.checkpoint,
            state,
        )
        return replace(estimate, low=low, high=high, changes=changes, state=state)
