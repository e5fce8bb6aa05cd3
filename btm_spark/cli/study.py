"""`btm-spark study`."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started
from btm_spark.cli.terminal import say, show_table
from btm_spark.config import load_config
from btm_spark.errors import InputError

if TYPE_CHECKING:
    from btm_spark.studies import Study

# Headings for the terminal, where a column's own name is too wide.
_HEADINGS = {
    "systems_per_group": "PV\nhomes",
    "held_out_per_group": "held\nout",
    "expected_pv_mape_percent": "expected\nMAPE %",
    "best_fold_percent": "best\nfold",
    "worst_fold_percent": "worst\nfold",
    "true_pv_mape_percent": "true\nMAPE %",
    "pv_mape_percent": "PV\nMAPE %",
    "native_mape_percent": "native\nMAPE %",
    "pv_energy_abs_bias_percent": "energy\nerror %",
    "before_pv_mape_percent": "before\nMAPE %",
    "days_1_14_pv_mape_percent": "days 1–14\nMAPE %",
    "days_15_42_pv_mape_percent": "days 15–42\nMAPE %",
}
_ONLY_IN_THE_FILE = ("held_out_pv_mape_percent", "interval_coverage_percent", "pv_rmse_kw")


class Name(StrEnum):
    holdout = "holdout"
    compare = "compare"
    window = "window"
    sensitivity = "sensitivity"
    failure = "failure"
    correlation = "correlation"


def study(
    name: Annotated[Name, Argument(metavar="NAME", help=", ".join(Name) + ".")],
    readings: options.Readings,
    meters: options.Meters,
    output: Annotated[str, Option(metavar="DIR", help="The folder for NAME.csv and NAME.png.")],
    config: options.ConfigFile = None,
    method: options.Method = None,
    timezone: options.Timezone = None,
    truth: Annotated[
        str | None,
        Option(metavar="PATH", help="True generation of the meters with hidden PV, if known."),
    ] = None,
    engine: options.EngineName = None,
) -> None:
    """Run one of the paper's studies on your data.

    Start with holdout, which tells the error to expect. No study needs a truth.
    """
    settings = load_config(config, method=method, timezone=timezone)
    settings.require_timezone()
    table, picture = (Path(output, f"{name}.{suffix}") for suffix in ("csv", "png"))
    _require_folder(output)
    work = Work([*readings, *filter(None, [truth])], [meters], [settings.physical.weather])
    with started(engine, work) as (spark, terminal):
        from btm_spark.pipeline.inputs import Sources
        from btm_spark.spreadsheet import write_csv
        from btm_spark.studies.api import run_study

        found = run_study(spark, name.value, Sources(readings, meters), settings, truth, terminal)
    _show(found)
    write_csv(found.table.round(3), table)
    try:
        found.figure().savefig(picture)
    except OSError as error:
        raise InputError(f"{picture}: cannot be written ({error.strerror}).") from None
    say(f"\nThe table is in {table}, and the figure in {picture}")


def _require_folder(output: str) -> None:
    """Checked first, so that a long study does not fail at its end."""
    if "://" in output or output.startswith(("table:", "dbfs:")):
        raise InputError(
            f"{output}: a study writes two small files. Give a local or mounted folder."
        )
    try:
        Path(output).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{output}: the folder cannot be made ({error.strerror}). Choose another path."
        ) from None


def _show(found: Study) -> None:

    from btm_spark.cli.summary import show_warnings

    table = found.table
    if found.name == "correlation":  # one decimal is too few
        table = table.assign(
            **{c: table[c].map("{:5.2f}".format) for c in table.select_dtypes(float)}
        )
    headings = {
        column: _HEADINGS.get(column, column.replace("_percent", "_%").replace("_", " "))
        for column in table
        if column not in _ONLY_IN_THE_FILE
    }
    show_warnings(found.warnings)
    show_table(found.name.capitalize(), table, headings)
    say(f"\n{found.finding}", "bold")
