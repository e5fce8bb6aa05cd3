"""The `btm-spark` command. Each command imports what it needs itself, so `--help` is instant."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from btm_spark.cli import demo, evaluate, export, ingest, report, run, simulate, study
from btm_spark.cli.terminal import show_error
from btm_spark.errors import InputError
from btm_spark.version import __version__

app = typer.Typer(
    help="Split smart-meter net demand into PV generation and native demand.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    run.run,
    run.update,
    ingest.ingest,
    report.report,
    export.export,
    study.study,
    evaluate.evaluate,
    simulate.simulate,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"btm-spark {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 2 and one plain message on a fault in the input or the settings."""
    try:
        app(args=arguments, prog_name="btm-spark")
    except InputError as error:
        show_error(str(error))
        sys.exit(2)
    except SystemExit as ended:
        # Databricks counts even a zero exit as a failed task.
        if ended.code:
            raise
