"""The job on pandas frames, with no Spark."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial

import pandas as pd
import pyarrow as pa

from btm_spark import ingest
from btm_spark.config.load import ConfigSource, load_config
from btm_spark.config.settings import Config
from btm_spark.engine.memory import MemoryParcels, MemoryRunner
from btm_spark.engine.parcels import Tag
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.job import Job, JobOutput
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.prepare.plan import seconds_of
from btm_spark.pipeline.prepare.stage import InputNames
from btm_spark.pipeline.runs.describe import describe
from btm_spark.pipeline.runs.rejected_pandas import passed_over
from btm_spark.pipeline.runs.weather import weather_for_method
from btm_spark.pipeline.scada.heads import SCADA_COLUMNS, Heads
from btm_spark.pipeline.update.previous import PreviousRun
from btm_spark.pipeline.update.recount import VALUES
from btm_spark.store.record import notices_in
from btm_spark.store.states import Owner

_SETTLED = Tag[pa.RecordBatch]("settled estimates")


def _table(name: str) -> "cached_property[pd.DataFrame]":
    return cached_property(lambda result: result._frame(name))


class PandasResult:
    """The tables of a run, as pandas frames. docs/reference/tables.md lists their columns."""

    estimates = _table("estimates")
    groups = _table("groups")
    events = _table("events")
    systems = _table("systems")
    system_days = _table("system_days")
    capacity = _table("capacity")
    weights = _table("weights")
    library = _table("library")
    meters = _table("meters")
    trace = _table("trace")

    def __init__(
        self,
        output: JobOutput,
        readings: pd.DataFrame,
        stages: Stages,
        previous: "PandasResult | None",
    ) -> None:
        self.record = describe(output, None, stages, None)
        if previous:
            self.record["period"]["start"] = previous.record["period"]["start"]
        self._output, self._readings, self._previous = output, readings, previous

    @property
    def config(self) -> Config:
        return self._output.config

    @property
    def warnings(self) -> list[Notice]:
        return notices_in(self.record)

    @cached_property
    def rejected(self) -> pd.DataFrame:
        parts = [self._frame("rejected"), passed_over(self._readings, self._output.prepared)]
        return pd.concat(parts, ignore_index=True).assign(file=InputNames().readings)

    def _frame(self, name: str) -> pd.DataFrame:
        table = self._output.tables.table(name)
        batches = [batch for parcel in table.parcels.items for batch in table.rows(parcel.value)]
        rows = pa.Table.from_batches(batches, table.schema)
        if "group_id" in rows.column_names:  # the sort is stable, so times stay in order
            rows = rows.sort_by([("level", "ascending"), ("group_id", "ascending")])
        return rows.to_pandas()


def run_in_memory(
    readings: pd.DataFrame,
    meters: pd.DataFrame,
    config: ConfigSource,
    *,
    library: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    scada: pd.DataFrame | None = None,
    ratings: pd.DataFrame | None = None,
    previous: PandasResult | None = None,
) -> PandasResult:
    """What `disaggregate` gives; or with `previous`, what `update` writes on top of that result."""
    settings, stages = load_config(config), Stages()
    settings.require_timezone()
    readings = ingest.canonical_pandas_readings(readings, settings)
    job = Job(
        MemoryRunner(readings),
        settings,
        InputNames(),
        stages,
        weather_for_method(None, settings) if weather is None else weather,
        heads=None if scada is None else _heads(scada, settings),
        library=None if library is None else StoredLibrary.of(library, "library"),
        previous=_continued(previous) if previous else None,
        ratings=None if ratings is None else ingest.read_ratings(None, ratings, settings),
    )
    prepared = job.prepare(ingest.canonical_meters(meters, settings))
    return PandasResult(job.estimate(prepared), readings, stages, previous)


def _heads(scada: pd.DataFrame, config: Config) -> Heads:
    for column in SCADA_COLUMNS.keys() - set(scada.columns):
        raise InputError(f"scada: needs a column {column!r}. Add or rename it.")
    # The zone under [readings] is that of the meters' export.
    renamed, plain = (
        scada[list(SCADA_COLUMNS)].rename(columns=SCADA_COLUMNS),
        Config(timezone=config.timezone),
    )
    return Heads.of(MemoryRunner(ingest.canonical_pandas_readings(renamed, plain, "scada")), config)


def _continued(result: PandasResult) -> PreviousRun:
    library = StoredLibrary.of(result.library, "library")
    states = result._output.tables.table("state").parcels
    previous = PreviousRun.of(result.record, result.meters, library, states, lambda: result.groups)
    return replace(previous, settled_rows=partial(_settled_rows, result))


def _settled_rows(result: PandasResult, groups: Collection[Owner] | None) -> MemoryParcels:
    """Each result of a chain has only the days that it estimated."""
    rows = result.estimates.assign(seconds=seconds_of(result.estimates["timestamp"], 0))
    rows = rows[rows["seconds"] < result._output.prepared.span.checkpoint_seconds]
    if groups is not None:
        rows = rows[pd.MultiIndex.from_frame(rows[["level", "group_id"]]).isin(list(groups))]
    table = pa.Table.from_pandas(rows[["level", "group_id", "seconds", *VALUES]])
    own = MemoryParcels(list(map(_SETTLED.parcel, table.to_batches())))
    return own.union(_settled_rows(result._previous, groups)) if result._previous else own
