"""The whole job, on any runner: plan, prepare, learn the library, estimate, lay out the tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.engine.parcels import Parcels, Runner
from btm_spark.engine.progress import Stages
from btm_spark.errors import Notice, notices_about
from btm_spark.ingest import Ratings
from btm_spark.methods import Method, choose_method
from btm_spark.pipeline.estimate.stage import Statuses, estimate_groups
from btm_spark.pipeline.estimate.tables import OutputTables
from btm_spark.pipeline.library.stage import learn_library
from btm_spark.pipeline.library.stored import StoredLibrary, library_rows
from btm_spark.pipeline.prepare.notices import input_notices, rating_notices
from btm_spark.pipeline.prepare.plan import Sizes, WorkPlan, make_plan, require_groups, with_history
from btm_spark.pipeline.prepare.stage import InputNames, Prepared, prepare
from btm_spark.pipeline.scada.heads import Heads, with_head_meters
from btm_spark.pipeline.scada.stage import balance_heads, head_feeders
from btm_spark.pipeline.update.air import air_on, air_states
from btm_spark.pipeline.update.meters_table import meter_rows
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.stale import changes_wear, recounted
from btm_spark.planning.air import Air
from btm_spark.store.schemas import LIBRARY, METERS
from btm_spark.store.states import state_parcel


@dataclass(frozen=True)
class JobOutput:
    config: Config
    prepared: Prepared
    tables: OutputTables
    notices: list[Notice]
    statuses: Statuses
    air_temperatures: int  # the intervals of the whole run that have one


@dataclass(frozen=True)
class Job:
    """`estimate(prepare(meters))`. Between the two, an update can see that nothing is new."""

    runner: Runner
    readings: Parcels  # canonical batches
    config: Config
    names: InputNames
    stages: Stages
    weather: pd.DataFrame | None = None
    heads: Heads | None = None
    library: StoredLibrary | None = None
    previous: PreviousRun | None = None
    ratings: Ratings | None = None

    def prepare(self, listed: pd.DataFrame | None) -> Prepared:
        """Read and clean. An update needs no `listed` meters if they have not changed."""
        config, previous = self.config, self.previous
        meters = previous.listed if previous and listed is None else with_history(listed)
        if self.ratings and listed is not None:
            self.ratings.require_agreement(meters)
        losses = previous.feeder_losses if previous else {}
        feeders = head_feeders(self.heads, losses)
        plan = self._plan(with_head_meters(meters, feeders, config) if feeders else meters)
        readings = self.readings.union(self.heads.readings) if self.heads else self.readings
        weather = self._weather_for(plan)
        checkpoint = recounted(previous, plan.meters, config, weather) if previous else None
        prepared = prepare(self.runner, readings, plan, config, self.names, self.stages, checkpoint)
        if not feeders:
            return prepared
        with self.stages("Balance the feeder heads"):
            return balance_heads(prepared, self.heads, losses, config)

    def changes_the_past(self, plan: WorkPlan) -> bool:
        """Whether an update has news even without a new reading."""
        previous, weather = self.previous, self._weather_for(plan)
        assert previous is not None
        return (
            self.config.checks != previous.config.checks
            or not previous.lists_the_same(plan.meters)
            or changes_wear(previous, self.config, weather, previous.checkpoint.end_day)
        )

    def estimate(self, prepared: Prepared) -> JobOutput:
        method, stored, span = self._method, self._stored_library, prepared.span
        air = self._air(prepared)
        with self.stages("Build the exemplar library"):
            library = learn_library(prepared, method, stored, self.names)
        with self.stages("Estimate every group"):
            ambient_c = air.on(span.clock)
            results, remarks = estimate_groups(prepared, method, library.exemplars(), ambient_c)

        settled = stored if span.continues else None
        from_driver = [
            LIBRARY.parcel(library_rows(library.skies, library.demands, span.clock, settled)),
            METERS.parcel(meter_rows(remarks.noted_on(prepared.meters))),
            state_parcel(library.region_states | air_states(air)),
        ]
        others = prepared.cleaned.union(self.runner.parcels(from_driver))
        tables = OutputTables.of(results, others, prepared.tasks, span.clock)
        notices = [*input_notices(prepared), *library.notices(), *remarks.notices()]
        measured = int(np.count_nonzero(~np.isnan(air.celsius)))
        has_weather = self.weather is not None or bool(self.config.physical.weather)
        notices += rating_notices(prepared.plan, self.config, has_weather and not measured)
        notices += notices_about(
            "checks_unused",
            "Settings under [checks.meters] name meters that are not listed. Check their spelling.",
            self.config.checks.meters.keys() - set(prepared.meters["meter_id"]),
        )
        return JobOutput(self.config, prepared, tables, notices, remarks.statuses, measured)

    def _weather_for(self, plan: WorkPlan) -> pd.DataFrame | None:
        """Without ratings, its temperatures are neither needed nor judged."""
        return self.weather if plan.meters["transformer_kva"].notna().any() else None

    def _air(self, prepared: Prepared) -> Air:
        """Over the whole run."""
        previous, clock = self.previous, prepared.span.clock
        whole = previous.clock(clock.end_day) if previous else clock
        return air_on(whole, self._weather_for(prepared.plan), previous.air if previous else None)

    @property
    def _method(self) -> Method:
        return choose_method(self.config, self.weather)

    @property
    def _stored_library(self) -> StoredLibrary | None:
        if not self.previous:
            return self.library
        afresh = self._method.relearns_open_runs and not self.previous.checkpoint.has_settled_days
        return None if afresh else self.previous.library

    def _plan(self, meters: pd.DataFrame) -> WorkPlan:
        if self.previous:
            meters = self.previous.carry_over(meters)
        if self.ratings:
            kva = self.ratings.for_meters(meters).fillna(meters["transformer_kva"])
            meters = meters.assign(transformer_kva=kva)
        if self._stored_library:
            meters = self._stored_library.with_clusters(meters)
        levels = tuple(dict.fromkeys(self.config.levels))
        require_groups(meters, levels, self.names.meters)
        if not self.previous:
            return make_plan(meters, levels)
        # Until the scan shows otherwise, an update has one new day.
        checkpoint = self.previous.checkpoint
        slots = (checkpoint.end_day + 1 - checkpoint.day) * 1440 // self.config.interval_minutes
        return make_plan(meters, levels, self.previous.meters, Sizes.of(len(meters), slots))
