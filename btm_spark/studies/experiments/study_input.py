"""What the studies share: the cleaned readings, and one job that works on every site."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from btm_spark.config import Config
from btm_spark.core.arrays import Floats
from btm_spark.core.span import Span
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError, Notice, notices_about
from btm_spark.methods import METHODS, Method
from btm_spark.pipeline.job import Job
from btm_spark.pipeline.prepare.block import BLOCK
from btm_spark.pipeline.prepare.notices import input_notices
from btm_spark.pipeline.prepare.stage import InputNames, Prepared
from btm_spark.studies.evaluation.rows import ROWS, generation_in, meter_truths, survey
from btm_spark.studies.experiments import sites as choosing
from btm_spark.studies.experiments.site_job import SiteJob, grid_of
from btm_spark.studies.experiments.sites import Site

# Rows of a study's table, whose columns differ from study to study.
StudyRows = list[dict[str, Any]]

_RESULTS = Tag[StudyRows]("study rows")
_MEASURED = Tag[dict[tuple[str, str], Floats]]("measured")  # by channel and meter

# Few sites share their trials among this many tasks, so that cores do not stay idle.
_LEAST_TASKS = 4


@dataclass(frozen=True)
class StudyInput:
    config: Config
    prepared: Prepared
    names: InputNames
    stages: Stages
    weather: pd.DataFrame | None
    truth: Parcels | None
    covered: set[str]  # the meters that the truth is used for

    @classmethod
    def of(
        cls,
        job: Job,
        meters: pd.DataFrame,
        truth: Parcels | None = None,
        truth_name: str = "truth",
    ) -> "StudyInput":
        """Scan and clean the job's readings, which no study scans again. `truth` is batches too."""
        levels = tuple(level for level in job.config.levels if level != "feeder")
        if not levels:
            raise InputError(
                "settings: the studies score meters, transformers and laterals, not feeders. "
                "Add one of those to levels."
            )
        config = job.config.model_copy(update={"levels": levels, "trace": False})
        prepared = job.prepare(meters)
        covered = set[str]()
        if truth:
            with job.stages("Scan the truth"):
                truth = generation_in(truth)
                covered = _covered(truth, prepared.meters, truth_name)
        return cls(config, prepared, job.names, job.stages, job.weather, truth, covered)

    @property
    def method(self) -> type[Method]:
        """The one that the settings name."""
        return METHODS[self.config.method]

    def own_sites(self) -> list[Site]:
        """The user's own groups; with a truth, those that it covers."""
        covered = self.covered if self.truth else None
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
            pairs = [(meter, key) for meter in self.covered for key in routes.get(meter, ())]
            wanted = pd.DataFrame(pairs, columns=["meter_id", "key"], dtype=object)
            sent = sent.union(self.truth.each(partial(_send_truth, wanted)))
        worker = _Worker(units, work, self.config, span, self.weather)
        with self.stages("Run the study"):
            found = sent.by_key(worker, len(units)).collect()
        ordered = sorted(found, key=lambda parcel: parcel.key)
        return pd.DataFrame([row for rows in _RESULTS.values(ordered) for row in rows])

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


def _covered(truth: Parcels, meters: pd.DataFrame, name: str) -> set[str]:
    """The meters whose truth is used."""
    found = meters[meters["meter_id"].isin(survey("truth", truth, 1)["meter_id"])]
    if not (found["kind"] == "net_pv").any():
        raise InputError(
            f"{name}: it has none of the meters with hidden PV. Check its meter ids and columns."
        )
    return set(found.loc[found["kind"] != "metered_pv", "meter_id"])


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


def _send_truth(routes: pd.DataFrame, parcel: Parcel) -> Iterator[Parcel]:
    return (ROWS.parcel(own, key) for key, own in ROWS.value(parcel).merge(routes).groupby("key"))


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
        truths = meter_truths(parcels, "meter_id", grid_of(self.span.clock))
        site_job = SiteJob(site, measured, truths, self.config, self.span, self.weather)
        place = {"region": site.region, "site": site.number, "held_out": site.held_out}
        rows = [place | row for trial in trials for row in self.work(site_job, trial)]
        yield _RESULTS.parcel(rows, key)
