"""`btm-spark demo`."""

from pathlib import Path
from typing import Any

from btm_spark.cli import options
from btm_spark.cli.engine import Work, spark_lacks, started
from btm_spark.cli.evaluate import show_levels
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
    "fault_share": 0.025,
}


def demo(output: options.Output = "btm-demo", engine: options.EngineName = None) -> None:
    """Simulate a small utility, run the job on it, score it and write its report."""
    inputs, results = Path(output, "input"), Path(output, "run")
    say(f"A simulated utility of {_METERS} meters over {_DAYS} days", "bold")
    if engine is None and (lack := spark_lacks()):
        say(f"The demo runs locally, without Spark. {lack}")
    with started(engine, Work(prefers_spark=True)) as (spark, terminal):
        from btm_spark.api import load_run
        from btm_spark.cli.summary import show_run
        from btm_spark.pipeline.inputs import Sources
        from btm_spark.pipeline.run import run_to
        from btm_spark.report import write_report
        from btm_spark.studies.evaluation.api import evaluate_run
        from btm_spark.studies.simulation import Utility, simulate

        with terminal("Simulate the utility"):
            simulate(spark, Utility(meters=_METERS, days=_DAYS, **_OPTIONS), str(inputs))
        sources = Sources([str(inputs / "readings.parquet")], str(inputs / "meters.csv"))
        tables = run_to(spark, results, sources, load_config(inputs / "config.toml"), terminal)
        run = load_run(spark, results)
        with terminal("Score the estimates"):
            scores = evaluate_run(run, inputs / "truth.parquet")
        with terminal("Write the report"):
            page = write_report(run, results / "report.html", title="A simulated utility")
        show_run(tables)
        show_levels(scores, "Error against the simulated truth")
    say(f"\nThe simulated input is in {inputs}, and the tables are in {results}")
    say(f"Open the report: {page}", "bold")
