"""The whole job, on any runner: plan, prepare, learn the library, estimate."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pandas as pd

from btm_spark.config import Config
from btm_spark.errors import InputError, Notice
from btm_spark.methods.base import Method, choose_method
from btm_spark.pipeline.engine.parcels import LazyTable, Parcel, Parcels, Runner, add_up, values
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.estimate.blocks import Estimator
from btm_spark.pipeline.estimate.groups import Finisher
from btm_spark.pipeline.estimate.series import Days, Rows
from btm_spark.pipeline.library.stage import Learner, Library
from btm_spark.pipeline.library.stored import StoredLibrary, library_rows
from btm_spark.pipeline.prepare.notices import input_notices, library_notices
from btm_spark.pipeline.prepare.plan import Plan, make_plan
from btm_spark.pipeline.prepare.stage import Names, Prepared, prepare
from btm_spark.pipeline.tables.schemas import SCHEMAS
from btm_spark.pipeline.tables.states import state_parcel
from btm_spark.pipeline.update.previous import Earlier, to_table

# Tables with rows for each day, whose settled part an update leaves alone.
GROWING = ("estimates", "capacity", "trace")

_LARGE = ("estimates", "trace")
_TASKS_PER_SMALL_FILE = 16

Statuses = Counter[tuple[str, str]]  # groups by level and status


@dataclass(frozen=True)
class Outcome:
    config: Config
    prepared: Prepared
    parcels: dict[str, Parcels]  # by table
    notices: list[Notice]
    statuses: Statuses

    def table(self, name: str, days: Days = "all") -> LazyTable:
        rows = getattr(Rows(self.prepared.span, days), name) if name in GROWING else _as_it_is
        return LazyTable(self.parcels[name], rows, SCHEMAS[name])


@dataclass(frozen=True)
class Job:
    runner: Runner
    config: Config
    names: Names
    stages: Stages
    weather: pd.DataFrame | None = None
    library: StoredLibrary | None = None
    earlier: Earlier | None = None

    def prepare(self, meters: pd.DataFrame) -> Prepared:
        """Read and clean. The result serves any method with the same zone, interval and levels."""
        plan = self._plan(meters)
        return prepare(self.runner, plan, self.config, self.names, self.stages, self.earlier)

    def estimate(self, prepared: Prepared) -> Outcome:
        method = choose_method(self.config, self.weather)
        with self.stages("Build the exemplar library"):
            library = self.learn(prepared, method)
        with self.stages("Estimate every group"):
            results, statuses = self._run_loop(prepared, method, library)

        span = prepared.span
        settled = self._stored_library if span.continues else None
        from_driver = {
            "library": library_rows(library.skies, library.demands, span.clock, settled),
            "meters": to_table(prepared.meters),
            "state": state_parcel(library.region_states).value,
        }
        driver = self.runner.parcels(Parcel(0, name, rows) for name, rows in from_driver.items())
        # Taken out once, so that each small table does not read through all the series again.
        small = (
            results.union(prepared.cleaned)
            .tagged(*(name for name in SCHEMAS if name not in _LARGE))
            .union(driver)
            .gathered(1 + prepared.tasks // _TASKS_PER_SMALL_FILE)
            .keep()
        )
        parcels = {name: (results if name in _LARGE else small).tagged(name) for name in SCHEMAS}
        notices = [*input_notices(prepared), *library_notices(library)]
        return Outcome(self.config, prepared, parcels, notices, statuses)

    def learn(self, prepared: Prepared, method: Method) -> Library:
        library = Learner(
            prepared.cleaned.tagged("block"),
            prepared.meters,
            prepared.tasks,
            prepared.span,
            method,
            self._stored_library,
            prepared.region_states,
        ).library()
        if not any(len(sky.solar) for sky in library.skies.values()):
            raise _no_metered_pv(self.names, method)
        return library

    def _run_loop(
        self, prepared: Prepared, method: Method, library: Library
    ) -> tuple[Parcels, Statuses]:
        """Every group's results, computed now and once, and tagged with their table's name."""
        exemplars, span, plan = library.exemplars(), prepared.span, prepared.plan
        blocks = prepared.cleaned.tagged("block")
        results = blocks.by_key(Estimator(method, exemplars, span), prepared.tasks).keep()
        statuses = _statuses(results)
        if not plan.shared_places:
            return results, statuses
        finisher = Finisher(method, exemplars, span)
        shared = add_up(
            results.tagged("part"),
            plan.shared_places,
            tasks=max(2, prepared.tasks // 8),
            finish=lambda _, group: finisher([group]),
        ).keep()
        return results.union(shared), statuses + _statuses(shared)

    @property
    def _stored_library(self) -> StoredLibrary | None:
        if not self.earlier:
            return self.library
        # A young run of rgvp-plus learns afresh; the published method keeps the library it has.
        afresh = self.config.method == "rgvp-plus" and not self.earlier.settled
        return None if afresh else self.earlier.library

    def _plan(self, meters: pd.DataFrame) -> Plan:
        if self.earlier:
            meters = self.earlier.carry_over(meters)
        if self._stored_library:
            labels = meters["meter_id"].map(self._stored_library.demand_labels())
            meters = meters.assign(exemplar=labels.fillna(-1).astype("int64"))
        levels = tuple(dict.fromkeys(self.config.levels))
        if not (meters[[f"{level}_id" for level in levels]] != "").any(axis=None):
            raise InputError(
                f"{self.names.meters}: no meter is in a group at the levels {', '.join(levels)}. "
                'Fill in transformer_id or lateral_id, or set levels = ["meter"].'
            )
        return make_plan(meters, levels, self.earlier.meters if self.earlier else None)


def _statuses(results: Parcels) -> Statuses:
    return sum(values(results.tagged("statuses").collect(), "statuses"), Counter())


def _as_it_is(batch: Any) -> list[Any]:
    return [batch]


def _no_metered_pv(names: Names, method: Method) -> InputError:
    cause = f"{names.readings}: there is no metered PV to learn the sun's pattern from"
    fix = "Add two days or more of a system's readings with channel 'generation'"
    if method.watches:
        return InputError(f"{cause}, and no meter exports enough to stand in for it. {fix}.")
    return InputError(f"{cause}. {fix}, or use the method rgvp-plus, which can learn from exports.")
