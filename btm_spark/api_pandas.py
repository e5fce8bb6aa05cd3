"""The Python API for pandas. It needs neither Java nor PySpark."""

import pandas as pd

from btm_spark.config.load import ConfigSource
from btm_spark.errors import InputError
from btm_spark.pipeline.runs.in_memory import PandasResult, run_in_memory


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
    """What `disaggregate` gives, computed in this process's memory on one core.

    Args:
        readings: `meter_id`, `timestamp` (the interval's start; on the configured wall clock if it
            has no zone), `kwh` (net is positive when drawn from the grid), and optionally `channel`
            and `interval_minutes`.
        meters: `meter_id`, `transformer_id`, and the optional columns of docs/reference/tables.md.
        config: a `Config`, a mapping of settings, or the path of a TOML file. It must set `timezone`.
        library: an earlier run's `library` table, to use its exemplars again.
        weather: irradiance or the air's temperature, in place of the file that the settings name.
        scada: `feeder_id`, `timestamp` and `kw` at the feeder heads, for feeders without full AMI.
        ratings: `transformer_id` and `kva`, if `meters` has no `transformer_kva`.

    Raises:
        InputError: for a fault in the input or the settings.
    """
    optional = {"library": library, "weather": weather, "scada": scada, "ratings": ratings}
    given = {name: table for name, table in optional.items() if table is not None}
    for name, table in {"readings": readings, "meters": meters, **given}.items():
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"{name}: expected a pandas DataFrame, not {type(table).__name__}. Read a file with "
                "pandas first; for Spark DataFrames, use btm_spark.disaggregate."
            )
    return run_in_memory(
        readings, meters, config, library=library, weather=weather, scada=scada, ratings=ratings
    )
