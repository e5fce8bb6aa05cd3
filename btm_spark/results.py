"""What the Python API gives: a run's tables as Spark DataFrames, or as pandas frames."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

import pandas as pd

from btm_spark.config import Config
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.output.computed import ComputedTables, publish
from btm_spark.pipeline.output.tables import Tables
from btm_spark.store.record import Record, notices_in

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class AnyRun:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self.record: Record = tables.record  # what run.json holds

    @property
    def config(self) -> Config:
        return self._tables.config

    @property
    def warnings(self) -> list[Notice]:
        return notices_in(self.record)


def tables_of(run: AnyRun) -> Tables:
    if not isinstance(run, AnyRun):
        raise InputError(
            f"run: expected a run or a result, not {type(run).__name__}. "
            "Open a stored one with btm_spark.load_run."
        )
    return run._tables


def _on_spark(name: str, doc: str) -> property:
    def frame(run: Run) -> DataFrame:
        return run._tables.frame(name)

    return property(frame, doc=doc)


class Run(AnyRun):
    """The tables of a run, as Spark DataFrames. docs/reference/tables.md lists their columns."""

    estimates = _on_spark("estimates", "Net demand, PV and native demand, by group and interval.")
    groups = _on_spark("groups", "Status, hidden capacity, energy and peaks, by group.")
    events = _on_spark("events", "Changes of hidden capacity, and unregistered PV.")
    systems = _on_spark("systems", "Size, equipment and health of each hidden PV system.")
    system_days = _on_spark("system_days", "The evidence on each of those systems, by day.")
    capacity = _on_spark("capacity", "Hidden capacity, by group and day.")
    weights = _on_spark("weights", "Each group's latest weight on each exemplar.")
    library = _on_spark("library", "The exemplars, which a later run can reuse.")
    meters = _on_spark("meters", "The meters, with the kind that each was taken for.")
    findings = _on_spark("findings", "Faults in meters' readings, and what was done about each.")
    rejected = _on_spark("rejected", "Input rows that could not be used, and why.")
    trace = _on_spark("trace", "α, β and the weights by interval; empty unless `trace` was set.")

    def publish(self, schema: str) -> None:
        """Write the tables to a catalog schema, such as "main.solar"."""
        publish(self._tables, schema)


class Result(Run):
    """A run that was just computed. The loop has run once; each table only lays out its rows.

    Spark holds the intermediate results until `release`, which a `with` block calls.
    """

    _tables: ComputedTables

    def save(self, output: str | Path) -> None:
        """Store it in a folder, which `update` can continue; or in `table:catalog.schema`."""
        self._tables.save(output)

    def release(self) -> None:
        """Free the cache or the scratch tables. The tables cannot be used after this."""
        self._tables.runner.release_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.release()


def _in_pandas(name: str) -> cached_property[pd.DataFrame]:
    def frame(run: PandasRun) -> pd.DataFrame:
        rows = run._tables.collect(name)
        order = ("level", "group_id", "timestamp", "date")
        keys = [(key, "ascending") for key in order if key in rows.column_names]
        if name == "system_days":
            keys.insert(0, ("home_id", "ascending"))
        if name == "findings":
            keys = [("affected_kwh", "descending"), *keys, ("start", "ascending")]
        return (rows.sort_by(keys) if keys else rows).to_pandas()

    return cached_property(frame)


class PandasRun(AnyRun):
    """The tables of a run, as pandas frames. Each is read when it is first used."""

    estimates = _in_pandas("estimates")
    groups = _in_pandas("groups")
    events = _in_pandas("events")
    systems = _in_pandas("systems")
    system_days = _in_pandas("system_days")
    capacity = _in_pandas("capacity")
    weights = _in_pandas("weights")
    library = _in_pandas("library")
    meters = _in_pandas("meters")
    findings = _in_pandas("findings")
    rejected = _in_pandas("rejected")
    trace = _in_pandas("trace")


class PandasResult(PandasRun):
    """A run that was just computed in this process."""

    _tables: ComputedTables

    def save(self, output: str | Path) -> None:
        """Store it in a folder, which `update` can continue on either engine."""
        self._tables.save(output)
