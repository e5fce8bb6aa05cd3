"""`rgvp` and `direct` behind the methods' interface. They see only each group's summed net."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.methods.base import Method
from btm_spark.methods.published.direct import direct
from btm_spark.methods.published.exemplars import Reporting, clustered_sky
from btm_spark.methods.published.rgvp import WindowFit, rgvp
from btm_spark.methods.records import (
    Exemplars,
    GroupEstimate,
    HiddenSums,
    RegionSample,
    Sky,
    SolarClusters,
    Trace,
)

# A four-day window's β is noisy, so capacity is a median of the last days.
_CAPACITY_DAYS = 7


class WindowMethod(Method):
    has_window = True
    fit: ClassVar[Callable[[Floats, Floats, Floats, int, int, State], WindowFit]]

    def learn_sky(
        self, sample: RegionSample, span: Span, state: State, clusters: SolarClusters | None
    ) -> Sky:
        return clustered_sky(sample.generation, span, state, clusters, self.config.library)

    def estimate_group(
        self, sums: HiddenSums, exemplars: Exemplars, span: Span, state: State, in_section: bool
    ) -> GroupEstimate:
        clock, slots = span.clock, span.reported
        inside = slice(slots.start, slots.stop)
        demand = exemplars.demand if len(exemplars.demand) else np.ones((1, clock.size))
        fit = type(self).fit(
            sums.net[inside],
            demand[:, inside],
            exemplars.sky.solar[:, inside],
            clock.slots_in(self.config.window_hours),
            max(span.checkpoint_slot - slots.start, 0),
            state,
        )

        def padded(series: Floats) -> Floats:
            edges = [(0, 0)] * (series.ndim - 1) + [(slots.start, clock.size - slots.stop)]
            return np.pad(series, edges, mode="edge")

        reporting: Reporting = exemplars.sky.learned
        informed = (reporting.any_member | (sums.reporting > 0)) & ~reporting.unknown
        capacity = np.maximum(padded(fit.beta).reshape(clock.days, -1).mean(axis=1), 0.0)
        capacity[reporting.unknown.reshape(clock.days, -1).any(axis=1)] = np.nan
        traced = (fit.alpha, fit.beta, fit.fitted_native, fit.demand_weights, fit.solar_weights)
        return GroupEstimate(
            np.where(informed, padded(fit.pv), np.nan),
            fitted_native=padded(fit.fitted_native),
            capacity=capacity,
            capacity_now=float(np.median(capacity[-_CAPACITY_DAYS:])),
            demand_weights=fit.demand_weights[:, -1],
            solar_weights=fit.solar_weights[:, -1],
            trace=Trace(*map(padded, traced)) if self.config.trace else None,
            state=fit.state,
        )


class Rgvp(WindowMethod):
    name = "rgvp"
    fit = rgvp


class Direct(WindowMethod):
    name = "direct"
    fit = direct
