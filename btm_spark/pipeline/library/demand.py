"""Averaging every `no_pv` meter into its cluster's demand exemplar, without leaving Spark."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clustering import daily_profiles, nearest
from btm_spark.core.span import Span
from btm_spark.engine.parcels import Parcel, Recent, Tag
from btm_spark.engine.totals import Part
from btm_spark.methods import Method
from btm_spark.methods.records import Sky
from btm_spark.pipeline.prepare.block import BLOCK, Block, BlockMeter, by_section
from btm_spark.store.states import SECTION, Owner


@dataclass(frozen=True)
class DemandClusters:
    """How a region's meters get their cluster.

    With no `centres`, the clusters are an earlier library's, given in the plan's `exemplar` column.
    """

    count: int
    gamma: Floats | None
    sample_labels: Mapping[str, int]
    centres: Floats | None


@dataclass(frozen=True)
class DemandSums:
    kw: Floats  # (clusters, slots)
    meters: Floats  # (clusters, slots)
    members: list[list[str]]

    def __add__(self, other: "DemandSums") -> "DemandSums":
        members = [a + b for a, b in zip(self.members, other.members, strict=True)]
        return DemandSums(self.kw + other.kw, self.meters + other.meters, members)

    def means(self) -> Floats:
        """NaN where a cluster has no member."""
        return np.divide(
            self.kw, self.meters, out=np.full_like(self.kw, np.nan), where=self.meters > 0
        )


@dataclass(frozen=True)
class RegionDemand:
    """What summing needs to know of a region."""

    name: str
    target: int  # of its total
    clusters: DemandClusters
    sky: Sky | None  # if its meters are screened for unregistered PV


REGION_DEMAND = Tag[RegionDemand]("region demand")


@dataclass(frozen=True)
class DemandSummer:
    method: Method
    span: Span
    _regions: Recent[RegionDemand] = field(default_factory=Recent)

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        block = BLOCK.value(*parcels)
        without_pv = [meter for meter in block.rows if meter.usable and meter.kind == "no_pv"]
        for given in REGION_DEMAND.values(parcels):
            region = self._regions.same_as(given.name, given)
            members = [meter for meter in without_pv if meter.region == region.name]
            if region.clusters.count and members:
                sums = self._sum(block, members, region)
                yield Part(region.target, parcels[0].key, sums).parcel(self.span.clock.size)

    def _sum(self, block: Block, members: list[BlockMeter], region: RegionDemand) -> DemandSums:
        count, clock = region.clusters.count, self.span.clock
        shape = count, clock.size
        sums = DemandSums(np.zeros(shape), np.zeros(shape), [[] for _ in range(count)])
        for number, meters in by_section(members).items():
            section, shows_pv = block.section(meters, clock), np.zeros(len(meters), bool)
            if region.sky:
                state = block.states.get(Owner(SECTION, str(number)), {})
                shows_pv = self.method.shows_pv(section, region.sky, self.span, state)
            labels = np.where(
                shows_pv, -1, self._labels(block, meters, section.net, region.clusters)
            )
            for kw, label, meter in zip(section.net, labels, meters, strict=True):
                if 0 <= label < count:
                    slots = meter.of_its_home(clock)
                    sums.kw[label, slots] += kw[slots]
                    sums.meters[label, slots] += 1
                    sums.members[label].append(meter.meter_id)
        return sums

    def _labels(
        self, block: Block, meters: list[BlockMeter], net: Floats, clusters: DemandClusters
    ) -> Ints:
        if clusters.centres is None:
            return block.meters["exemplar"].to_numpy()[[meter.row for meter in meters]]
        closest = nearest(daily_profiles(net, self.span.clock), clusters.centres)
        pairs = zip(meters, closest, strict=True)
        return np.array([clusters.sample_labels.get(m.meter_id, label) for m, label in pairs])
