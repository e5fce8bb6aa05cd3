"""A site inside its task: the job's own stages, run in memory on any library and any homes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Floats
from btm_spark.core.clock import Clock
from btm_spark.core.gaps import fill_gaps
from btm_spark.core.span import Span
from btm_spark.engine.local import LocalRunner
from btm_spark.methods import Method, choose_method
from btm_spark.methods.records import Exemplars, Sky
from btm_spark.pipeline.estimate.blocks import estimate_block
from btm_spark.pipeline.estimate.grouping import block_groups
from btm_spark.pipeline.estimate.groups import GroupFinisher
from btm_spark.pipeline.estimate.series import SlotValues
from btm_spark.pipeline.library.stage import Learner
from btm_spark.pipeline.prepare.block import BLOCK, Block, Channel
from btm_spark.pipeline.prepare.plan import ID_COLUMN
from btm_spark.pipeline.prepare.series import FilledSeries
from btm_spark.store.states import Owner
from btm_spark.studies.evaluation.scoring import Grid, Truth, add_truths, score
from btm_spark.studies.experiments.sites import Site

# kW by ("net" or "generation", meter id); NaN where the meter did not report.
Measured = Mapping[tuple[str, str], Floats]

_NIGHT_HOURS = 5
_PEAK_QUANTILE = 0.999
_BASE_LOAD_QUANTILE = 0.05


def grid_of(clock: Clock) -> Grid:
    return Grid(int(clock.epoch_seconds[0]), clock.interval_minutes * 60, clock.size)


@dataclass(frozen=True)
class Homes:
    """Meters to estimate, with their readings. The estimator is never given `truths`."""

    meters: pd.DataFrame
    measured: Measured
    truths: Mapping[str, Truth]


@dataclass(frozen=True)
class EstimateAndTruth:
    """One group's result, and its truth: NaN where that is unknown."""

    group: Owner
    series: SlotValues
    truth: Truth
    homes: int
    residual_percent: float


@dataclass(frozen=True)
class SiteJob:
    site: Site
    measured: Measured
    truths: Mapping[str, Truth]
    config: Config
    span: Span
    weather: pd.DataFrame | None
    _libraries: dict[type, Exemplars] = field(default_factory=dict)

    def method(self, **settings: Any) -> Method:
        return choose_method(self.config.model_copy(update=settings), self.weather)

    def library(self, method: Method) -> Exemplars:
        """From the site's whole sample. A method keeps it, whatever its window."""
        if type(method) not in self._libraries:
            self._libraries[type(method)] = self.learn(method, self.site.library)
        return self._libraries[type(method)]

    def learn(self, method: Method, meters: pd.DataFrame) -> Exemplars:
        if meters.empty:
            return Exemplars(np.zeros((0, self.span.clock.size)), Sky.unknown(self.span.clock))
        meters = meters.assign(block=0)
        blocks = LocalRunner().parcels([BLOCK.parcel(self._block(meters, self.measured))])
        library = Learner(blocks, meters, 1, self.span, method, None, {}).library()
        return library.exemplars()[self.site.region]

    def homes(self, *levels: str) -> Homes:
        """The tested meters. Of held-out homes, only those in groups at `levels`."""
        tested = self.site.tested
        if not self.site.held_out:
            return Homes(tested, self.measured, self.truths)
        level = np.select(
            [tested["lateral_id"] != "", tested["transformer_id"] != ""],
            ["lateral", "transformer"],
            "meter",
        )
        tested = tested[np.isin(level, levels or self.config.levels)]
        measured, truths, scales = {}, {}, []
        for home in tested.itertuples():
            net, pv = self.measured["net", home.net_id], self.measured["generation", home.pv_id]
            scales.append(self._scale(pv, home.size_id) if home.size_id else 1.0)
            measured["net", home.meter_id] = net - scales[-1] * pv if home.size_id else net
            truths[home.meter_id] = Truth(scales[-1] * pv)
        tested = tested.assign(
            pv_capacity_kw=tested["pv_capacity_kw"] * scales,
            section=tested.groupby(["lateral_id", "transformer_id"]).ngroup(),
            lateral_whole=True,
            home_id=tested["meter_id"],
            start=tested["home_start"],
        )
        return Homes(tested, measured, truths)

    def estimate(
        self, method: Method, library: Exemplars, homes: Homes
    ) -> Iterator[EstimateAndTruth]:
        """Every group that has hidden PV, at the method's levels."""
        where = (method, {self.site.region: library}, self._unsaved)
        block = self._block(homes.meters, homes.measured)
        estimate, clock = estimate_block(block, *where), self.span.clock
        groups = (
            g for level in method.config.levels for g in block_groups(block, estimate, level, clock)
        )
        members = self._members(homes, method.config.levels)
        unknown = Truth(np.full(self.span.clock.size, np.nan))
        for group in groups:
            key = group.key
            if key in members and (not self.site.held_out or key in self.site.stands_for):
                done = GroupFinisher(*where)(group)
                truth = add_truths(homes.truths.get(meter, unknown) for meter in members[key])
                residual = done.row.fit_residual_percent
                yield EstimateAndTruth(
                    key, done.series.values, truth or unknown, len(members[key]), residual
                )

    def scores(
        self, method: Method, library: Exemplars, homes: Homes | None = None
    ) -> list[dict[str, Any]]:
        """A row of errors for each group."""
        clock, rows = self.span.clock, []
        inside = slice(self.span.reported.start, self.span.reported.stop)
        for found in self.estimate(method, library, homes or self._usual_homes):
            series = found.series
            columns = {
                "seconds": clock.epoch_seconds,
                "hidden_pv_kw": series.hidden_pv,
                "native_kw": series.net + series.pv,
                "hidden_pv_low_kw": series.low,
                "hidden_pv_high_kw": series.high,
            }
            arrays = {name: np.broadcast_to(a, clock.size)[inside] for name, a in columns.items()}
            group = {
                "level": found.group.scope,
                "group_id": found.group.id,
                "homes": found.homes,
                "stands_for": self.site.stands_for.get(found.group, found.homes),
                "residual_percent": found.residual_percent,
                "reach_percent": _reach_percent(series),
                "source": self._sources.get(found.group.id, ""),
            }
            rows.append(group | score(arrays, found.truth, grid_of(clock)))
        return rows

    @cached_property
    def _usual_homes(self) -> Homes:
        return self.homes()

    @cached_property
    def _sources(self) -> dict[str, str]:
        """The metered system behind each held-out home."""
        return dict(zip(self.site.tested["meter_id"], self.site.tested["pv_id"], strict=True))

    @cached_property
    def _unsaved(self) -> Span:
        """No update follows a study, so no state is kept."""
        return replace(self.span, checkpoint=0)

    def _members(self, homes: Homes, levels: tuple[str, ...]) -> dict[tuple[str, str], list[str]]:
        meters = homes.meters
        hidden = meters[(meters["kind"] == "net_pv") | meters["meter_id"].isin(homes.truths)]
        members: dict[tuple[str, str], list[str]] = {}
        for level in levels:
            for meter_id, group_id in zip(
                hidden["meter_id"], hidden[ID_COLUMN[level]], strict=True
            ):
                members.setdefault((level, group_id), []).append(meter_id)
        return members

    def _scale(self, generation: Floats, size_id: str) -> float:
        """What makes a system as large as a hidden one: from its base load to its lowest net."""
        net, clock = self.measured["net", size_id], self.span.clock
        night = net[clock.wall_slot < clock.slots_in(_NIGHT_HOURS)]
        peak_kw = np.nanquantile(generation, _PEAK_QUANTILE)
        if np.isnan(night).all() or not peak_kw > 0:
            return 1.0
        dip_kw = np.nanquantile(night, _BASE_LOAD_QUANTILE) - np.nanquantile(
            net, 1 - _PEAK_QUANTILE
        )
        return float(dip_kw / peak_kw) if dip_kw > 0 else 1.0

    def _block(self, meters: pd.DataFrame, measured: Measured) -> Block:
        net, generation = (
            _channel([measured.get((name, m)) for m in meters["meter_id"]], self.span.clock)
            for name in ("net", "generation")
        )
        return Block(meters.reset_index(drop=True), net, generation, {}, {})


def _reach_percent(series: SlotValues) -> float:
    """Half the interval's width, as a share of the PV. It needs no truth."""
    width, total = np.nansum(series.high - series.low), np.nansum(series.hidden_pv)
    return float(50 * width / total) if width > 0 and total > 0 else np.nan


def _channel(series: list[Floats | None], clock: Clock) -> Channel:
    def filled(kw: Floats) -> FilledSeries:
        seen = ~np.isnan(kw)
        hours = seen.sum() * clock.interval_hours
        return FilledSeries(fill_gaps(kw[None], clock, 0)[0][0], seen, hours)

    having = {row: filled(kw) for row, kw in enumerate(series) if kw is not None}
    return Channel.stacked(having, len(series), clock)
