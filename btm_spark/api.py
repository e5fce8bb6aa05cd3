"""The Python API. On Spark it uses the caller's session, and changes none of its settings.

With pandas frames it runs in this process, and needs neither Java nor PySpark.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import pandas as pd

from btm_spark import ingest
from btm_spark.config.load import ConfigSource, load_config
from btm_spark.engine.progress import Stages
from btm_spark.errors import InputError
from btm_spark.pipeline.inputs import Sources, session_of
from btm_spark.pipeline.run import compute, load_tables, update_in
from btm_spark.results import PandasResult, PandasRun, Result, Run

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

    AnyFrame: TypeAlias = DataFrame | pd.DataFrame

_REQUIRED = ("readings", "meters")


def disaggregate(
    readings: DataFrame | ingest.Ingested,
    meters: AnyFrame,
    config: ConfigSource = None,
    *,
    library: AnyFrame | str | Path | None = None,
    weather: AnyFrame | None = None,
    scada: AnyFrame | str | Path | None = None,
    ratings: AnyFrame | str | Path | None = None,
) -> Result:
    """Split net demand into PV and native demand, for every group of meters.

    Args:
        readings: `meter_id`, `timestamp` (the interval's start), `kwh` (net is positive when drawn
            from the grid) and optionally `channel`; or what `read_readings` returned.
        meters: `meter_id`, `transformer_id`, and optionally `lateral_id`, `feeder_id`, `kind`,
            `region`, `pv_capacity_kw`, `service_start`, `service_end` and `transformer_kva`.
        config: a `Config`, a mapping of settings, or the path of a TOML file. It must set `timezone`.
        library: an earlier run's `library` table or folder, to use its exemplars again.
        weather: irradiance or the air's temperature, in place of the file that the settings name.
        scada: `feeder_id`, `timestamp` and `kw` at the feeder heads, for feeders without full AMI.
        ratings: `transformer_id` and `kva`, if `meters` has no `transformer_kva`.

    Raises:
        InputError: for a fault in the input or the settings.
    """
    sources = Sources(readings, meters, weather, scada, ratings, library)
    return Result(compute(session_of(readings), sources, load_config(config), Stages()))


def disaggregate_pandas(
    readings: pd.DataFrame,
    meters: pd.DataFrame,
    config: ConfigSource = None,
    *,
    library: pd.DataFrame | None = None,
    weather: pd.DataFrame | None = None,
    scada: pd.DataFrame | None = None,
    ratings: pd.DataFrame | None = None,
) -> PandasResult:
    """What `disaggregate` gives, from pandas frames, computed in this process's memory.

    Times without a zone are on the configured wall clock. The `[readings]` settings apply to
    `readings`, which may also have import and export, as channels or as columns.

    Raises:
        InputError: for a fault in the input or the settings.
    """
    sources = Sources(readings, meters, weather, scada, ratings, library)
    for name, table in vars(sources).items():
        if not isinstance(table, pd.DataFrame) and (table is not None or name in _REQUIRED):
            raise InputError(
                f"{name}: expected a pandas DataFrame, not {type(table).__name__}. Read a file with "
                "pandas first; for Spark DataFrames, use btm_spark.disaggregate."
            )
    return PandasResult(compute(None, sources, load_config(config), Stages()))


def update(
    run: str | Path,
    readings: AnyFrame | ingest.Ingested,
    meters: AnyFrame | None = None,
    config: ConfigSource = None,
    *,
    weather: AnyFrame | None = None,
    scada: AnyFrame | str | Path | None = None,
    ratings: AnyFrame | str | Path | None = None,
    revise: bool = False,
) -> Any:
    """Continue the run stored in the folder `run` with new days and late corrections.

    `meters` is the whole current table, if it has changed. The run's own settings apply; `config`
    may only change how the input is read, and how transformers are judged. New `ratings` hold for the
    whole run. With `revise`, net readings of settled days are taken in too, where all of a
    transformer's meters have them.

    Gives a `Run`. With readings in pandas it needs no Spark, and gives a `PandasRun`.
    """
    spark = None if isinstance(readings, pd.DataFrame) else session_of(readings)
    sources = Sources(readings, meters, weather, scada, ratings)
    tables = update_in(spark, run, sources, load_config(config), Stages(), revise)
    return Run(tables) if spark else PandasRun(tables)


@overload
def load_run(spark: SparkSession, location: str | Path) -> Run: ...
@overload
def load_run(spark: None, location: str | Path) -> PandasRun: ...
def load_run(spark: SparkSession | None, location: str | Path) -> Run | PandasRun:
    """Open a stored run: its folder, or `table:catalog.schema`. With None, as pandas frames."""
    tables = load_tables(spark, location)
    return Run(tables) if spark else PandasRun(tables)


def read_readings(
    spark: SparkSession, source: str | Path | Sequence[str | Path], config: ConfigSource = None
) -> ingest.Ingested:
    """Read meter exports: files, folders, globs or `table:NAME`. See docs/reference/exports.md."""
    from btm_spark.engine.cache import persisted

    def keep(frame: DataFrame) -> DataFrame:
        persisted(frame)  # Where that is refused, each use parses the files again.
        return frame

    settings = load_config(config)
    return ingest.read_readings(spark, source, settings, keep)


def read_meters(
    spark: SparkSession | None, source: str | Path, config: ConfigSource = None
) -> pd.DataFrame:
    """Read and check a meters table: CSV, xlsx, Parquet or `table:NAME`."""
    return ingest.read_meters(spark, source, load_config(config))
