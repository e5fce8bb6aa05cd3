"""The one interface between the job and a method."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from btm_spark.config.settings import Config
from btm_spark.core.arrays import Bools, Floats
from btm_spark.core.span import Span
from btm_spark.core.state import State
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
    Trace,
)


@dataclass(frozen=True)
class Method(ABC):
    """The job calls `learn_sky` for each region, `estimate_section`, then `estimate_group`.

    A method fits either each meter, in `estimate_section`, or each group's sum, in `estimate_group`.
    Each call gets the state that it left at an earlier job's checkpoint, or an empty one.
    """

    config: Config
    weather: pd.DataFrame | None = None

    name: ClassVar[str]
    # It reads each meter's own net: for the sun where no PV is metered, and for changes of
    # capacity, unregistered PV and equipment.
    inspects_meters: ClassVar[bool] = False
    # Until a run has settled days, each update learns its library afresh.
    relearns_open_runs: ClassVar[bool] = False
    # It fits over a sliding window of `window_hours`.
    has_window: ClassVar[bool] = False
    # It models PV from the weather and `pv_capacity_kw`, and not from exemplars.
    models_weather: ClassVar[bool] = False

    @abstractmethod
    def learn_sky(
        self, sample: RegionSample, span: Span, state: State, clusters: SolarClusters | None
    ) -> Sky:
        """The solar exemplars. `clusters` are those of a library that is to be used again."""

    def metered_pv(
        self, system: MeteredSystem, sky: Sky, span: Span, state: State
    ) -> MeteredEstimate:
        """By default as measured, with its usual day in gaps.

        Before its first reading there was no PV; but if the meter exported then, it is unknown.
        """
        pv, before = system.filled.copy(), slice(system.first_slot)
        pv[before] = np.nan if (system.net[before] < 0).any() else 0.0
        return MeteredEstimate(pv)

    def with_newcomers(self, state: State, left: Mapping[str, State], same_sky: bool) -> State:
        """A section's state, with what is known of meters that have moved in.

        `left` has, by meter id, the state of the section that each came from.
        """
        return state

    def shows_pv(self, section: Section, sky: Sky, span: Span, state: State) -> Bools:
        """Which of these `no_pv` meters have PV after all, and so are no demand exemplars."""
        return np.zeros(len(section.meter_ids), dtype=bool)

    def estimate_section(
        self, section: Section, exemplars: Exemplars, span: Span, state: State
    ) -> SectionEstimate:
        return SectionEstimate(dict.fromkeys(np.flatnonzero(section.has_pv).tolist()))

    def estimate_group(
        self, sums: HiddenSums, exemplars: Exemplars, span: Span, state: State, in_section: bool
    ) -> GroupEstimate:
        """By default, the sum of its meters. `in_section`: one section held the whole group."""
        summed = sums.estimate
        assert summed is not None, "a method that fits no meter must fit the group"
        alpha, demand_weights = _total_and_shares(summed.demand_mix)
        beta, solar_weights = _total_and_shares(summed.solar_mix)
        estimate = GroupEstimate(
            summed.pv,
            fitted_native=summed.fitted_native,
            capacity=summed.capacity,
            capacity_now=float(summed.capacity[-1]),
            demand_weights=demand_weights[:, -1],
            solar_weights=solar_weights[:, -1],
        )
        if not self.config.trace:
            return estimate
        alpha, beta, demand_weights, solar_weights = (
            np.repeat(daily, span.clock.slots_per_day, axis=-1)
            for daily in (alpha, beta, demand_weights, solar_weights)
        )
        trace = Trace(alpha, beta, summed.fitted_native, demand_weights, solar_weights)
        return replace(estimate, trace=trace)


def _total_and_shares(mix: Floats) -> tuple[Floats, Floats]:
    whole = mix.sum(axis=0)
    return whole, mix / np.where(whole == 0, np.nan, whole)
