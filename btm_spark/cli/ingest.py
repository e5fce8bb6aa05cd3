"""`btm-spark ingest`."""

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started
from btm_spark.cli.terminal import say
from btm_spark.config import load_config


def ingest(
    readings: options.Readings,
    output: options.Output,
    config: options.ConfigFile = None,
    timezone: options.Timezone = None,
    engine: options.EngineName = None,
) -> None:
    """Convert meter exports to canonical readings, and check them."""
    settings = load_config(config, timezone=timezone)
    with started(engine, Work(readings, places=[output])) as (spark, terminal):
        from btm_spark.cli.summary import show_input, show_warnings
        from btm_spark.pipeline.conversion import convert
        from btm_spark.store.record import notices_in

        record = convert(spark, readings, output, settings, terminal)
    show_input(record)
    show_warnings(notices_in(record))
    say(f"\nThe tables readings and rejected are in {output}")
