"""`btm-spark run` and `btm-spark update`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.session import spark_session
from btm_spark.cli.terminal import Terminal, say
from btm_spark.config import Config, load_config

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from btm_spark.pipeline.runs.on_spark import Reader
    from btm_spark.pipeline.runs.run import Run

_Scada = Annotated[
    str | None,
    Option(metavar="PATH", help="Feeder-head power: feeder_id, timestamp and kw."),
]
_Ratings = Annotated[
    str | None,
    Option(metavar="PATH", help="Transformers' ratings: transformer_id and kva."),
]


def run(
    readings: options.Readings,
    meters: options.Meters,
    output: Annotated[str, Option(metavar="DIR", help="The folder to write, or table:SCHEMA.")],
    config: options.ConfigFile = None,
    method: options.Method = None,
    timezone: options.Timezone = None,
    library: Annotated[
        str | None, Option(metavar="DIR", help="Use the exemplars of this earlier run.")
    ] = None,
    trace: Annotated[bool, Option("--trace", help="Also write α, β and the weights.")] = False,
    level: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="meter, transformer, lateral or feeder. May be repeated."),
    ] = None,
    scada: _Scada = None,
    ratings: _Ratings = None,
    publish: options.Publish = None,
) -> None:
    """Estimate PV and native demand for every transformer, lateral and feeder."""
    settings = load_config(
        config, method=method, timezone=timezone, trace=trace or None, levels=level or None
    )
    settings.require_timezone()
    is_mounted = ":/" not in output and not output.startswith("table:")
    with spark_session(*readings, routes_parcels=is_mounted) as (spark, terminal):
        from btm_spark.pipeline.runs.inputs import stored_library
        from btm_spark.pipeline.runs.on_spark import run_to

        read = reader(spark, readings, meters, terminal, scada, ratings)
        stored = run_to(spark, output, settings, read, stored_library(spark, library), terminal)
        _finish(stored, output, publish, terminal)


def update(
    readings: options.Readings,
    run: Annotated[
        str, Option("--run", "--output", metavar="DIR", help="The folder of the run to continue.")
    ],
    meters: Annotated[
        str | None, Option(metavar="PATH", help="The whole meters table, if it has changed.")
    ] = None,
    config: options.ConfigFile = None,
    scada: _Scada = None,
    ratings: _Ratings = None,
    publish: options.Publish = None,
    revise: Annotated[
        bool,
        Option("--revise", help="Also correct settled days. Give whole transformers' readings."),
    ] = False,
) -> None:
    """Continue a stored run with new days and late corrections."""
    settings = load_config(config)
    with spark_session(*readings, run, routes_parcels=True) as (spark, terminal):
        from btm_spark.pipeline.runs.on_spark import update_in

        read = reader(spark, readings, meters, terminal, scada, ratings)
        _finish(update_in(spark, run, settings, read, terminal, revise), run, publish, terminal)


def reader(
    spark: SparkSession,
    readings: list[str],
    meters: str | None,
    terminal: Terminal,
    scada: str | None = None,
    ratings: str | None = None,
) -> Reader:
    from btm_spark.engine.cache import FrameCache
    from btm_spark.pipeline.runs.inputs import Inputs, from_files

    def read(config: Config, cache: FrameCache) -> Inputs:
        with terminal("Open the input"):
            inputs = from_files(spark, readings, meters, config, cache, ratings)
            return replace(inputs, scada=scada)

    return read


def _finish(stored: Run, output: str, schema: str | None, terminal: Terminal) -> None:
    from btm_spark.cli.summary import show_run, show_warnings

    if schema:
        with terminal("Publish to the catalog"):
            stored.publish(schema)
    if any(warning.name == "nothing_new" for warning in stored.warnings):
        show_warnings(stored.warnings)
        return
    show_run(stored)
    say(f"\nThe tables are in {output}")
