"""`btm-spark evaluate`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started, stored_size
from btm_spark.cli.terminal import say, show_table

if TYPE_CHECKING:
    from btm_spark.studies.evaluation import Evaluation

_GROUPS_SHOWN = 15
_ERRORS = {
    "pv_mape_percent": "PV\nMAPE %",
    "native_mape_percent": "native\nMAPE %",
    "pv_rmse_kw": "PV\nRMSE kW",
    "pv_energy_bias_percent": "energy\nbias %",
    "interval_coverage_percent": "in 90%\ninterval",
    "scored_percent": "scored\n%",
}


def evaluate(
    run: options.StoredRun,
    truth: Annotated[
        str, Option(metavar="PATH", help="True generation of the meters with hidden PV.")
    ],
    output: Annotated[
        str | None, Option(metavar="FILE", help="Write every group's errors to this CSV file.")
    ] = None,
    engine: options.EngineName = None,
) -> None:
    """Score a run against the true generation, by level and by group."""
    work = Work([truth], places=[run], more=lambda: stored_size(run))
    with started(engine, work) as (spark, terminal):
        from btm_spark.api import load_run
        from btm_spark.spreadsheet import write_csv
        from btm_spark.studies.evaluation.api import evaluate_run

        with terminal("Score the estimates"):
            scores = evaluate_run(load_run(spark, run), truth)
    scored = scores.groups.dropna(subset=["pv_mape_percent"])
    worst = scored.nlargest(_GROUPS_SHOWN, "pv_mape_percent")
    title = "By group" if len(worst) == len(scored) else f"The worst of {len(scored):,} groups"
    show_table(title, worst, {"level": "level", "group_id": "group"} | _ERRORS)
    show_levels(scores, "By level, averaged over the groups with hidden PV")
    if output:
        write_csv(scores.groups, output)
        say(f"\nEvery group's errors are in {output}")


def show_levels(scores: Evaluation, title: str) -> None:
    show_table(title, scores.levels, {"level": "level", "groups": "groups"} | _ERRORS)
