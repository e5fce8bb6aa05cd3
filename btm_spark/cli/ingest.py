"""`btm-spark ingest`."""

from btm_spark.cli import options
from btm_spark.cli.session import spark_session
from btm_spark.cli.terminal import say
from btm_spark.config import load_config


def ingest(
    readings: options.Readings,
    output: options.Output,
    config: options.ConfigFile = None,
    timezone: options.Timezone = None,
) -> None:
    """Convert meter exports to canonical readings, and check them."""
    settings = load_config(config, timezone=timezone)
    with spark_session(*readings, routes_parcels=":/" not in output) as (spark, terminal):
        from btm_spark.cli.summary import show_input, show_warnings
        from btm_spark.pipeline.runs.conversion import convert
        from btm_spark.store.record import notices_in

        record = convert(spark, readings, output, settings, terminal)
    show_input(record)
    show_warnings(notices_in(record))
    say(f"\nThe tables readings and rejected are in {output}")
