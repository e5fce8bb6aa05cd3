"""Building the library: the driver clusters a sample, and Spark averages all the members."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats, mean_present
from btm_spark.core.clustering import centres, cluster
from btm_spark.core.span import Span
from btm_spark.core.state import State, nest, part
from btm_spark.engine.parcels import Parcels, Tag
from btm_spark.engine.totals import add_up
from btm_spark.errors import InputError, Notice, notices_about
from btm_spark.methods import METHODS, Method
from btm_spark.methods.records import Exemplars, MeterSeries, Sky, SolarClusters
from btm_spark.pipeline.library import sampling
from btm_spark.pipeline.library.demand import (
    REGION_DEMAND,
    DemandClusters,
    DemandSummer,
    DemandSums,
    RegionDemand,
)
from btm_spark.pipeline.library.stored import DemandExemplars, StoredLibrary
from btm_spark.pipeline.prepare.block import BLOCK
from btm_spark.pipeline.prepare.plan import blocks_by_region
from btm_spark.pipeline.prepare.stage import InputNames, Prepared
from btm_spark.store.states import REGION, Owner, States

_DEMAND_SUMS = Tag[tuple[str, DemandSums]]("demand sums")

# Each pass over the blocks brings the driver the samples of eight regions' year of hours.
_REGION_SLOTS_AT_ONCE, _MOST_REGIONS_AT_ONCE = 8 * 8784, 50


@dataclass
class Library:
    skies: dict[str, Sky] = field(default_factory=dict)
    demands: dict[str, DemandExemplars] = field(default_factory=dict)
    region_states: States = field(default_factory=dict)

    def exemplars(self) -> dict[str, Exemplars]:
        return {
            region: Exemplars(self.demands[region].kw, _for_tasks(sky))
            for region, sky in self.skies.items()
        }

    def notices(self) -> list[Notice]:
        return [
            *notices_about(
                "no_metered_pv",
                "Regions with no usable metered PV: their hidden PV is not estimated.",
                [region for region, sky in self.skies.items() if not len(sky.solar)],
            ),
            *notices_about(
                "no_demand_exemplar",
                "Regions with no usable no_pv meter: demand has no exemplar there, which costs "
                "accuracy.",
                [region for region, demand in self.demands.items() if not len(demand.kw)],
            ),
            *(notice for sky in self.skies.values() for notice in sky.notices),
        ]


def learn_library(
    prepared: Prepared, method: Method, stored: StoredLibrary | None, names: InputNames
) -> Library:
    blocks, states = prepared.cleaned.tagged(BLOCK), prepared.region_states
    learner = Learner(
        blocks, prepared.meters, prepared.tasks, prepared.span, method, stored, states
    )
    library = learner.library()
    if any(len(sky.solar) for sky in library.skies.values()):
        return library
    cause = f"{names.readings}: there is no metered PV to learn the sun's pattern from"
    fix = "Add two days or more of a system's readings with channel 'generation'"
    if method.inspects_meters:
        raise InputError(f"{cause}, and no meter exports enough to stand in for it. {fix}.")
    other = next(name for name, each in METHODS.items() if each.inspects_meters)
    raise InputError(f"{cause}. {fix}, or use the method {other}, which can learn from exports.")


@dataclass(frozen=True)
class Learner:
    blocks: Parcels
    meters: pd.DataFrame  # the plan's, with the survey's columns
    tasks: int
    span: Span
    method: Method
    stored: StoredLibrary | None
    region_states: States

    def library(self) -> Library:
        library, clusters = Library(), {}
        for region, choice, drawn in self._samples():
            sky = library.skies[region] = self._sky(region, choice, drawn)
            if len(sky.solar) and self.span.saves_states:
                state = nest(sky=sky.state, sample=choice.state())
                library.region_states[Owner(REGION, region)] = state
            clusters[region] = self._demand_clusters(region, choice.profiles, drawn)
        sums = self._demand_sums(clusters, library.skies)
        for region, found in clusters.items():
            library.demands[region] = self._demand(region, found, sums.get(region))
        return library

    def _samples(self) -> Iterator[tuple[str, sampling.Choice, sampling.Drawn]]:
        choices = [(name, self._choose(name, rows)) for name, rows in self.meters.groupby("region")]
        at_once = min(max(_REGION_SLOTS_AT_ONCE // self.span.clock.size, 1), _MOST_REGIONS_AT_ONCE)
        for first in range(0, len(choices), at_once):
            some = dict(choices[first : first + at_once])
            drawn = sampling.draw(self.blocks, self.meters, list(some.values()), self.span.clock)
            for region, choice in some.items():
                yield region, choice, drawn

    def _choose(self, region: str, meters: pd.DataFrame) -> sampling.Choice:
        settings = self.method.config.library
        choice = sampling.choose(meters, settings, self.method.inspects_meters)
        before = part(self._state(region), "sample")
        if self.stored and self.stored.has(region):
            metered = set(meters.loc[meters["has_generation"], "meter_id"])
            members = {meter for some in self.stored.members(region, "solar") for meter in some}
            kept = [] if before else sorted(members & metered)
            choice = replace(choice, generation=kept or choice.generation, profiles=[])
        return choice.continuing(before, meters, settings) if before else choice

    def _state(self, region: str) -> State:
        return self.region_states.get(Owner(REGION, region), {})

    def _sky(self, region: str, choice: sampling.Choice, drawn: sampling.Drawn) -> Sky:
        sample = drawn.region_sample(choice, self.span.clock)
        state = part(self._state(region), "sky")
        clusters = self.stored.solar_clusters(region) if self.stored else None
        if self.stored and not choice.generation and not self.span.continues:
            # None of the library's metered systems is here, so its own series stand in for them.
            series = self.stored.series(region, "solar", self.span.clock)
            series = series[~np.isnan(series).all(axis=1)]
            names = [f"library exemplar {number}" for number in range(len(series))]
            no_net = MeterSeries(names, np.full_like(series, np.nan))
            sample = replace(sample, generation=MeterSeries(names, series), generation_net=no_net)
            clusters = SolarClusters([[name] for name in names], [[1.0]] * len(names), None)
        elif (
            not state
            and clusters
            and not set(choice.generation) & set(np.concatenate(clusters.members))
        ):
            clusters = None
        return self.method.learn_sky(sample, self.span, state, clusters)

    def _demand_clusters(
        self, region: str, ids: list[str], drawn: sampling.Drawn
    ) -> DemandClusters:
        if self.stored and self.stored.has(region):
            count = len(self.stored.members(region, "demand"))
            return DemandClusters(count, self.stored.gamma(region, "demand"), {}, None)
        if not ids:
            return DemandClusters(0, None, {}, None)
        settings = self.method.config.library
        profiles = np.array([drawn.profile[meter_id] for meter_id in ids])
        found = cluster(profiles, settings.demand_exemplars, settings.seed)
        means = centres(profiles, found.labels)
        labels = dict(zip(ids, found.labels.tolist(), strict=True))
        return DemandClusters(len(means), found.gamma, labels, means)

    def _demand_sums(
        self, clusters: dict[str, DemandClusters], skies: dict[str, Sky]
    ) -> dict[str, DemandSums]:
        regions = list(skies)
        blocks, copies = blocks_by_region(self.meters), []
        for target, (region, sky) in enumerate(skies.items()):
            screened = _for_tasks(sky) if self.method.inspects_meters and len(sky.solar) else None
            known = RegionDemand(region, target, clusters[region], screened)
            copies.append(REGION_DEMAND.copies(known, blocks[region]))
        summer = DemandSummer(self.method, self.span)
        totals = add_up(
            self.blocks.with_copies(copies).by_key(summer, self.tasks),
            places=int(self.meters["block"].max()) + 1,
            slots=self.span.clock.size,
            tasks=min(self.tasks, len(regions) * (1 + self.tasks // 8)),
            finish=lambda sums, _: [_DEMAND_SUMS.parcel((regions[sums.target], sums.value))],
        )
        return dict(_DEMAND_SUMS.collect(totals))

    def _demand(
        self, region: str, clusters: DemandClusters, sums: DemandSums | None
    ) -> DemandExemplars:
        size = self.span.clock.size
        kw = sums.means() if sums else np.full((clusters.count, size), np.nan)
        members = [sorted(some) for some in sums.members] if sums else [[]] * clusters.count
        if self.stored and self.stored.has(region):
            # An exemplar that has lost members keeps its stored series, as far as that reaches.
            before = self.stored.members(region, "demand")
            stored = self.stored.series(region, "demand", self.span.clock)
            reduced = np.array(
                [len(a) < len(b) for a, b in zip(members, before, strict=True)], bool
            )
            kw = np.where(reduced[:, None] & ~np.isnan(stored), stored, kw)
        else:
            kept = [number for number, some in enumerate(members) if some]
            kw, members = kw[kept], [members[number] for number in kept]
        return DemandExemplars(_without_holes(kw), members, clusters.gamma)


def _for_tasks(sky: Sky) -> Sky:
    """Without what only the driver uses."""
    return replace(sky, state={}, notices=[])


def _without_holes(kw: Floats) -> Floats:
    """Where an exemplar has no member left, the others' mean; where none has, a flat demand."""
    return np.where(np.isnan(kw), np.nan_to_num(mean_present(kw), nan=1.0), kw)
