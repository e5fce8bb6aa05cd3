"""Averaging every `no_pv` meter into its cluster's demand exemplar, without leaving Spark."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clustering import daily_profiles, nearest
from btm_spark.core.span import Span
from btm_spark.methods import Method
from btm_spark.methods.records import Sky
from btm_spark.pipeline.engine.parcels import Parcel
from btm_spark.pipeline.engine.totals import Part
from btm_spark.pipeline.prepare.block import BLOCK, Block, each_meter
from btm_spark.pipeline.tables.states import SECTION, Owner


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
class DemandSummer:
    method: Method
    regions: list[str]
    clusters: Mapping[str, DemandClusters]
    skies: Mapping[str, Sky]  # of the regions whose meters are screened for unregistered PV
    span: Span

    def __call__(self, parcel: Parcel) -> Iterator[Parcel]:
        block = BLOCK.value(parcel)
        meters = block.meters
        for region, members in meters[meters["usable"] & (meters["kind"] == "no_pv")].groupby(
            "region"
        ):
            if self.clusters[region].count:
                sums = self._sum(block, members[self._without_pv(block, members, region)], region)
                yield Part(self.regions.index(region), parcel.key, sums).parcel()

    def _without_pv(self, block: Block, members: pd.DataFrame, region: str) -> Bools:
        sound = pd.Series(True, members.index)
        if region in self.skies:
            for number, rows in members.groupby("section"):
                state = block.states.get(Owner(SECTION, str(number)), {})
                section, sky = block.section(rows, self.span.clock), self.skies[region]
                sound[rows.index] = ~self.method.shows_pv(section, sky, self.span, state)
        return sound.to_numpy()

    def _sum(self, block: Block, members: pd.DataFrame, region: str) -> DemandSums:
        clusters, clock = self.clusters[region], self.span.clock
        sums = DemandSums(
            np.zeros((clusters.count, clock.size)),
            np.zeros((clusters.count, clock.size)),
            [[] for _ in range(clusters.count)],
        )
        net = block.net.of(members.index.to_numpy())[0]
        labels = self._labels(members, net, clusters)
        for kw, label, meter in zip(net, labels, each_meter(members), strict=True):
            if 0 <= label < clusters.count:
                slots = meter.of_its_home(clock)
                sums.kw[label, slots] += kw[slots]
                sums.meters[label, slots] += 1
                sums.members[label].append(meter.meter_id)
        return sums

    def _labels(self, members: pd.DataFrame, net: Floats, clusters: DemandClusters) -> Ints:
        if clusters.centres is None:
            return members["exemplar"].to_numpy()
        closest = nearest(daily_profiles(net, self.span.clock), clusters.centres)
        pairs = zip(members["meter_id"], closest, strict=True)
        return np.array([clusters.sample_labels.get(meter, label) for meter, label in pairs])
