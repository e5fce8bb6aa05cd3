"""What the studies share: the cleaned readings, and one Spark job that works on every site."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Floats
from btm_spark.core.readings import Readings, joined
from btm_spark.core.span import Span
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError, Notice, notices_about
from btm_spark.methods import METHODS, Method
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.prepare.block import BLOCK
from btm_spark.pipeline.prepare.fragments import FRAGMENT, unpack
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.rows import ChannelCode
from btm_spark.pipeline.prepare.scan import Packer
from btm_spark.pipeline.prepare.stage import InputNames, Prepared
from btm_spark.studies.evaluation.scoring import meter_truth
from btm_spark.studies.experiments import sites as choosing
from btm_spark.studies.experiments.site_job import SiteJob, grid_of
from btm_spark.studies.experiments.sites import Site

# StudyRows of a study's table, whose columns differ from study to study.
StudyRows = list[dict[str, Any]]

_ROWS = Tag[StudyRows]("study rows")
_MEASURED = Tag[dict[tuple[str, str], Floats]]("measured")  # by channel and meter
_TRUTH = Tag[list[tuple[str, Readings]]]("truth")  # by meter
_SERIES_NUMBERS = Tag[list[int]]("series numbers")

# Few sites share their trials among this many tasks, so that cores do not stay idle.
_LEAST_TASKS = 4


@dataclass(frozen=True)
class _ScannedTruth:
    fragments: Parcels
    series: Mapping[int, str]  # the meter behind each of the scan's series that is generation


@dataclass(frozen=True)
class StudyInput:
    config: Config
    prepared: Prepared
    names: InputNames
    stages: Stages
    weather: pd.DataFrame | None
    truth: _ScannedTruth | None

    @classmethod
    def of(
        cls,
        job: Job,
        meters: pd.DataFrame,
        truth: Parcels | None = None,
        truth_name: str = "truth",
    ) -> "StudyInput":
        """Scan and clean the job's readings, and the truth. No study scans them again."""
        levels = tuple(level for level in job.config.levels if level != "feeder")
        if not levels:
            raise InputError(
                "settings: the studies score meters, transformers and laterals, not feeders. "
                "Add one of those to levels."
            )
        config = job.config.model_copy(update={"levels": levels, "trace": False})
        prepared = job.prepare(meters)
        scanned = None
        if truth:
            with job.stages("Scan the truth"):
                scanned = _scan_truth(truth, prepared, config, truth_name)
        return cls(config, prepared, job.names, job.stages, job.weather, scanned)

    @property
    def method(self) -> type[Method]:
        """The one that the settings name."""
        return METHODS[self.config.method]

    def own_sites(self) -> list[Site]:
        """The user's own groups; with a truth, those that it covers."""
        covered = set(self.truth.series.values()) if self.truth else None
        sites = choosing.own_sites(self.prepared.meters, self.config, covered)
        if not sites:
            raise self._no_hidden_pv()
        return sites

    def held_out_sites(self) -> list[Site]:
        sites = choosing.held_out_sites(self.prepared.meters, self.config)
        if sites:
            return sites
        if not choosing.own_sites(self.prepared.meters, self.config):
            raise self._no_hidden_pv()
        meters = self.prepared.meters
        systems = meters[meters["usable"] & (meters["kind"] == "metered_pv")]
        most = max(systems["region"].value_counts(), default=0)
        cause = (
            f"the most that such a region has is {most}"
            if most < choosing.LEAST_SYSTEMS
            else "those here have faulty readings, or no net channel and no no_pv load to borrow"
        )
        raise InputError(
            f"{self.names.readings}: holding homes out needs {choosing.LEAST_SYSTEMS} metered PV "
            f"systems in a region with hidden PV, and {cause}. Add systems with net and "
            "generation readings."
        )

    def scored_sites(self) -> list[Site]:
        return self.own_sites() if self.truth else self.held_out_sites()

    @property
    def basis(self) -> str:
        """What the errors of `scored_sites` are measured on."""
        return "against the truth" if self.truth else "on held-out homes"

    def run(
        self,
        sites: Sequence[Site],
        trials: Sequence[Any],
        work: Callable[[SiteJob, Any], StudyRows],
    ) -> pd.DataFrame:
        """The rows that `work` gives for every site and trial. Only they reach the driver."""
        lots = min(len(trials), math.ceil(_LEAST_TASKS / len(sites)))
        units = [(site, trials[lot::lots]) for site in sites for lot in range(lots)]
        routes = defaultdict(list)
        for key, (site, _) in enumerate(units):
            for meter_id in site.meter_ids:
                routes[meter_id].append(key)
        meters, span = self.prepared.meters, self.prepared.span
        blocks = meters.loc[meters["meter_id"].isin(routes), "block"].unique().tolist()
        sent = self.prepared.cleaned.tagged(BLOCK).keyed(blocks).each(_Sender(dict(routes)))
        if self.truth:
            wanted = {n: meter for n, meter in self.truth.series.items() if meter in routes}
            sender = _TruthSender(dict(routes), wanted)
            sent = sent.union(self.truth.fragments.keyed(blocks).each(sender))
        worker = _Worker(units, work, self.config, span, self.weather)
        with self.stages("Run the study"):
            found = sent.by_key(worker, len(units)).collect()
        ordered = sorted(found, key=lambda parcel: parcel.key)
        return pd.DataFrame([row for rows in _ROWS.values(ordered) for row in rows])

    def notices(self, sites: Sequence[Site]) -> list[Notice]:
        """The input's warnings, and how the sites fall short of the whole network."""
        meters = self.prepared.meters
        notices = input_notices(self.prepared)
        with_pv = set(meters.loc[meters["kind"] == "net_pv", "region"])
        if left := sorted(with_pv - {site.region for site in sites}):
            message = (
                "Regions with hidden PV are left out: they lack metered PV or truth, or are not "
                f"among the {choosing.MOST_REGIONS} largest."
            )
            notices += notices_about("regions_left_out", message, left)
        tested = pd.concat([site.tested for site in sites])
        if paired := sorted(set(tested.loc[tested["size_id"] != "", "pv_id"])):
            message = (
                "Held-out systems have no net channel. Each was sized like a hidden system and "
                "put behind the load of a no_pv meter."
            )
            notices += notices_about("borrowed_loads", message, paired)
        return notices

    def _no_hidden_pv(self) -> InputError:
        return InputError(
            f"{self.names.meters}: no transformer or lateral has a meter with hidden PV and "
            "readings, so there is nothing to study. Check the group ids and the kind column."
        )


def _scan_truth(truth: Parcels, prepared: Prepared, config: Config, name: str) -> _ScannedTruth:
    meters = prepared.plan.meters
    packer = Packer.of(meters, config)
    fragments = truth.scan(packer).tagged(FRAGMENT).keep()
    listed = fragments.each(
        lambda parcel: [_SERIES_NUMBERS.parcel(FRAGMENT.value(parcel).series.values.tolist())]
    )
    found = {number for numbers in _SERIES_NUMBERS.collect(listed) for number in numbers}
    # A file with no generation channel holds nothing but generation.
    found = {number for number in found if number % 2 == ChannelCode.GENERATION} or found
    ids, kinds = meters["meter_id"].to_numpy(), prepared.meters["kind"].to_numpy()
    series = {number: ids[number // 2] for number in found if kinds[number // 2] != "metered_pv"}
    if not any(kinds[number // 2] == "net_pv" for number in series):
        raise InputError(
            f"{name}: it has none of the meters with hidden PV. Check its meter ids and columns."
        )
    return _ScannedTruth(fragments, series)


@dataclass(frozen=True)
class _Sender:
    """Sends each meter's measured series to the tasks that need it."""

    routes: Mapping[str, list[int]]

    def __call__(self, parcel: Parcel) -> Iterator[Parcel]:
        block = BLOCK.value(parcel)
        bundles: dict[int, dict[tuple[str, str], Any]] = defaultdict(dict)
        for row, meter_id in enumerate(block.meters["meter_id"]):
            for name, channel in [("net", block.net), ("generation", block.generation)]:
                if meter_id in self.routes and channel.rows[row] >= 0:
                    series = channel.measured(row)
                    for key in self.routes[meter_id]:
                        bundles[key][name, meter_id] = series
        return (_MEASURED.parcel(bundle, key) for key, bundle in bundles.items())


@dataclass(frozen=True)
class _TruthSender:
    routes: Mapping[str, list[int]]
    series: Mapping[int, str]

    def __call__(self, parcel: Parcel) -> Iterator[Parcel]:
        bundles = defaultdict(list)
        for number, readings in unpack([FRAGMENT.value(parcel)]):
            for key in self.routes.get(self.series.get(number, ""), []):
                bundles[key].append((self.series[number], readings))
        return (_TRUTH.parcel(bundle, key) for key, bundle in bundles.items())


@dataclass(frozen=True)
class _Worker:
    units: list[tuple[Site, Sequence[Any]]]
    work: Callable[[SiteJob, Any], StudyRows]
    config: Config
    span: Span
    weather: pd.DataFrame | None

    def __call__(self, parcels: list[Parcel]) -> Iterator[Parcel]:
        key = parcels[0].key
        site, trials = self.units[key]
        measured = {name: kw for some in _MEASURED.values(parcels) for name, kw in some.items()}
        pieces = defaultdict(list)
        for bundle in _TRUTH.values(parcels):
            for meter_id, readings in bundle:
                pieces[meter_id].append(readings)
        whole = ((meter_id, joined(some)) for meter_id, some in pieces.items())
        grid = grid_of(self.span.clock)
        truths = {meter_id: meter_truth(r.seconds, r.kwh, grid) for meter_id, r in whole}
        site_job = SiteJob(site, measured, truths, self.config, self.span, self.weather)
        place = {"region": site.region, "site": site.number, "held_out": site.held_out}
        rows = [place | row for trial in trials for row in self.work(site_job, trial)]
        yield _ROWS.parcel(rows, key)
