"""The methods, as the pipeline sees them.

A `SectionMethod` estimates each meter, and its groups are sums. A `GroupMethod`, as published, sees
only each group's summed net demand.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clustering import cluster
from btm_spark.core.gaps import fill_gaps
from btm_spark.core.span import Span
from btm_spark.core.state import State
from btm_spark.errors import InputError
from btm_spark.methods import plus
from btm_spark.methods.published.direct import direct
from btm_spark.methods.published.exemplars import peaks, solar_exemplars
from btm_spark.methods.published.rgvp import WindowFit, rgvp
from btm_spark.methods.records import RegionSample, Section, SectionEstimate, Sky

# A metered system that reports this share of its peak in the dark is stuck, not noisy.
_NIGHT_NOISE = 0.05


@dataclass(frozen=True)
class SolarClusters:
    """Which metered systems make each solar exemplar of a stored library, and their peaks."""

    members: list[list[str]]
    peak_kw: list[list[float]]
    gamma: Floats | None


@dataclass(frozen=True)
class Method:
    config: Config

    # It looks for PV on `no_pv` meters, and for changes of capacity.
    watches = False
    needs_registered_capacity = False

    def sky(
        self, sample: RegionSample, span: Span, state: State | None, clusters: SolarClusters | None
    ) -> Sky:
        raise NotImplementedError

    def metered_pv(self, generation: Floats, net: Floats, sky: Sky) -> Floats:
        """A metered system's share of `pv_kw`. `net` is NaN where it was not measured."""
        return generation


@dataclass(frozen=True)
class GroupMethod(Method):
    fit: Callable[[Floats, Floats, Floats, int, int | None, State | None], WindowFit]

    def sky(
        self, sample: RegionSample, span: Span, state: State | None, clusters: SolarClusters | None
    ) -> Sky:
        ids, measured = sample.generation.meter_ids, sample.generation.kw
        earlier = _rows_of(state, ids, span.clock.slots_per_day)
        filled, fill_state = fill_gaps(measured, span.clock, span.checkpoint, earlier)
        clusters = clusters or self._cluster(ids, filled)
        place = {
            meter: (label, peak)
            for label, members in enumerate(clusters.members)
            for meter, peak in zip(members, clusters.peak_kw[label], strict=True)
        }
        rows = [row for row, meter in enumerate(ids) if meter in place]
        if not rows:
            return no_sky(span)
        labels, peak_kw = np.array([place[ids[row]] for row in rows]).T
        observed = ~np.isnan(measured[rows])
        solar = solar_exemplars(
            filled[rows] / peak_kw[:, None], observed, labels.astype(int), len(clusters.members)
        )
        learned = {
            "observed": observed.any(axis=0),
            "member_peak_kw": np.concatenate(clusters.peak_kw),
        }
        saved = fill_state | {"ids": np.array(ids, dtype=str)}
        return Sky(solar, clusters.members, gamma=clusters.gamma, learned=learned, state=saved)

    def _cluster(self, ids: list[str], generation: Floats) -> SolarClusters:
        peak_kw = peaks(generation)
        rows = np.flatnonzero((peak_kw > 0) & (generation.sum(axis=1) > 0))
        if not len(rows):
            return SolarClusters([], [], None)
        settings = self.config.library
        normalised = generation[rows] / peak_kw[rows, None]
        found = cluster(normalised, settings.solar_exemplars, settings.seed)
        members = [rows[found.labels == label] for label in range(found.labels.max() + 1)]
        return SolarClusters(
            [[ids[row] for row in some] for some in members],
            [peak_kw[some].tolist() for some in members],
            found.gamma,
        )


@dataclass(frozen=True)
class SectionMethod(Method):
    def estimate(
        self,
        section: Section,
        registered_kw: Floats,
        demand: Floats,
        sky: Sky,
        span: Span,
        state: State | None,
    ) -> SectionEstimate:
        raise NotImplementedError


@dataclass(frozen=True)
class Plus(SectionMethod):
    watches = True

    def sky(
        self, sample: RegionSample, span: Span, state: State | None, clusters: SolarClusters | None
    ) -> Sky:
        settings = self.config.library
        return plus.learn_sky(
            sample, span.clock, span.checkpoint, state, settings.solar_exemplars, settings.seed
        )

    def metered_pv(self, generation: Floats, net: Floats, sky: Sky) -> Floats:
        """As measured, except where a faulty generation meter breaks the physics."""
        pv = np.maximum(-generation if generation.sum() < 0 else generation, 0.0)
        daylight = ~(sky.solar <= 0).all(axis=0) if len(sky.solar) else np.ones(len(pv), dtype=bool)
        pv[~daylight & (pv > _NIGHT_NOISE * pv.max())] = 0.0
        return np.where(daylight, np.fmax(pv, -net), pv)

    def estimate(
        self,
        section: Section,
        registered_kw: Floats,
        demand: Floats,
        sky: Sky,
        span: Span,
        state: State | None,
    ) -> SectionEstimate:
        return plus.estimate_section(section, demand, sky, span.clock, span.checkpoint, state)


@dataclass(frozen=True)
class Physical(SectionMethod):
    """The paper's model-based baseline: registered capacity × modelled output."""

    weather: pd.DataFrame | None

    needs_registered_capacity = True

    def sky(
        self, sample: RegionSample, span: Span, state: State | None, clusters: SolarClusters | None
    ) -> Sky:
        # Imported here: pvlib takes a second to load, and no other method needs it.
        from btm_spark.core.solar import modelled_pv_per_kw

        site = self.config.physical
        if self.weather is None or site.latitude is None or site.longitude is None:
            raise InputError(
                "settings: the physical method needs a weather table and a location. "
                "Set weather, latitude and longitude under [physical]."
            )
        per_kw = modelled_pv_per_kw(
            self.weather,
            span.clock,
            site.latitude,
            site.longitude,
            site.tilt_degrees,
            site.azimuth_degrees,
        )
        if np.isnan(per_kw).all():
            raise InputError(
                f"{site.weather or 'weather'}: it covers none of the readings' time. "
                "Give weather for the same days."
            )
        return Sky(per_kw[None], [[]])

    def estimate(
        self,
        section: Section,
        registered_kw: Floats,
        demand: Floats,
        sky: Sky,
        span: Span,
        state: State | None,
    ) -> SectionEstimate:
        rows = np.flatnonzero(section.has_pv)
        pv = registered_kw[rows, None] * sky.solar
        capacity = np.repeat(registered_kw[rows, None], span.clock.days, axis=1)
        return SectionEstimate(
            rows,
            pv,
            fitted_native=np.full_like(pv, np.nan),
            uncertainty=np.zeros((len(rows), 0, span.clock.size)),
            capacity=capacity,
            demand_mix=np.zeros((len(rows), 0, span.clock.days)),
            solar_mix=capacity[:, None],
            changes=[],
            state={},
        )


def choose_method(config: Config, weather: pd.DataFrame | None) -> Method:
    return {
        "rgvp-plus": Plus(config),
        "rgvp": GroupMethod(config, rgvp),
        "direct": GroupMethod(config, direct),
        "physical": Physical(config, weather),
    }[config.method]


def no_sky(span: Span) -> Sky:
    return Sky(np.zeros((0, span.clock.size)), [])


def _rows_of(state: State | None, ids: list[str], slots_per_day: int) -> State | None:
    """A gap-filling state, with its rows in the order of `ids`."""
    if not state:
        return None
    rows: Ints = pd.Index(state["ids"]).get_indexer(ids)
    usual = np.vstack([state["usual"], np.full(slots_per_day, np.nan)])
    return {"usual": usual[rows], "departure": np.append(state["departure"], 0.0)[rows]}
