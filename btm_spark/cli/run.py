"""`btm-spark run` and `btm-spark update`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started, stored_size
from btm_spark.cli.terminal import Terminal, say
from btm_spark.config import Config, load_config
from btm_spark.files.base import is_remote
from btm_spark.files.platform import TABLE_PREFIX, is_in_catalog

if TYPE_CHECKING:
    from btm_spark.pipeline.output.tables import Tables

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
    engine: options.EngineName = None,
) -> None:
    """Estimate PV and native demand for every transformer, lateral and feeder."""
    settings = load_config(
        config, method=method, timezone=timezone, trace=trace or None, levels=level or None
    )
    settings.require_timezone()
    places = [output, library, *_named_places(settings, publish)]
    with started(engine, Work(readings, [meters, scada, ratings], places)) as (spark, terminal):
        from btm_spark.pipeline.inputs import Sources
        from btm_spark.pipeline.run import run_to

        sources = Sources(readings, meters, None, scada, ratings, library)
        _finish(run_to(spark, output, sources, settings, terminal), output, publish, terminal)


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
    engine: options.EngineName = None,
) -> None:
    """Continue a stored run with new days and late corrections."""
    settings = load_config(config)
    places = [run, *_named_places(settings, publish), *_stored_weather(run)]
    work = Work(readings, [meters, scada, ratings], places, lambda: stored_size(run, not revise))
    with started(engine, work) as (spark, terminal):
        from btm_spark.pipeline.inputs import Sources
        from btm_spark.pipeline.run import update_in

        sources = Sources(readings, meters, None, scada, ratings)
        _finish(update_in(spark, run, sources, settings, terminal, revise), run, publish, terminal)


def _named_places(settings: Config, schema: str | None) -> list[str | None]:
    return [settings.physical.weather, schema and TABLE_PREFIX + schema.removeprefix(TABLE_PREFIX)]


def _stored_weather(run: str) -> list[str | None]:
    """An update reads it again, and it may be a catalog table."""
    from btm_spark.pipeline.output.tables import open_folder

    record = None if is_remote(run) or is_in_catalog(run) else open_folder(None, run).record()
    return [record["settings"].get("physical", {}).get("weather")] if record else []


def _finish(stored: Tables, output: str, schema: str | None, terminal: Terminal) -> None:
    from btm_spark.cli.summary import show_run, show_warnings
    from btm_spark.pipeline.output.computed import publish
    from btm_spark.store.record import notices_in

    if schema:
        with terminal("Publish to the catalog"):
            publish(stored, schema)
    warnings = notices_in(stored.record)
    if any(warning.name == "nothing_new" for warning in warnings):
        show_warnings(warnings)
        return
    show_run(stored)
    say(f"\nThe tables are in {output}")
