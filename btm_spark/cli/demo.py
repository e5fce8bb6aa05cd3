"""`btm-spark demo`."""

from pathlib import Path
from typing import Any

from btm_spark.cli import options
from btm_spark.cli.evaluate import show_levels
from btm_spark.cli.run import reader
from btm_spark.cli.session import spark_session
from btm_spark.cli.terminal import say
from btm_spark.config import load_config

_METERS, _DAYS = 300, 150
# Enough of each that every list has something on it.
_OPTIONS: dict[str, Any] = {
    "kva_per_meter": 4.0,
    "battery_share": 0.08,
    "real_battery_share": 1.0,
    "real_batteries": ("self_use",),
    "expansion_share": 0.04,
    "happening_share": 0.02,
    "happenings": ("exchange",),
}


def demo(output: options.Output = "btm-demo") -> None:
    """Simulate a small utility, run the job on it, score it and write its report."""
    inputs, results = Path(output, "input"), Path(output, "run")
    say(f"A simulated utility of {_METERS} meters over {_DAYS} days", "bold")
    with spark_session() as (spark, terminal):
        from btm_spark.cli.summary import show_run
        from btm_spark.pipeline.runs.on_spark import run_to
        from btm_spark.report import write_report
        from btm_spark.studies.evaluation.stored import evaluate_run
        from btm_spark.studies.simulation import Utility, simulate

        with terminal("Simulate the utility"):
            simulate(spark, Utility(meters=_METERS, days=_DAYS, **_OPTIONS), str(inputs))
        read = reader(
            spark, [str(inputs / "readings.parquet")], str(inputs / "meters.csv"), terminal
        )
        run = run_to(spark, results, load_config(inputs / "config.toml"), read, None, terminal)
        with terminal("Score the estimates"):
            scores = evaluate_run(run, inputs / "truth.parquet")
        with terminal("Write the report"):
            page = write_report(run, results / "report.html", title="A simulated utility")
        show_run(run)
        show_levels(scores, "Error against the simulated truth")
    say(f"\nThe simulated input is in {inputs}, and the tables are in {results}")
    say(f"Open the report: {page}", "bold")
