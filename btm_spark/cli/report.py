"""`btm-spark report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started, stored_size
from btm_spark.cli.terminal import say
from btm_spark.report.destination import checked


def report(
    run: options.StoredRun,
    output: Annotated[
        str | None,
        Option(
            metavar="FILE", help="The page to write. By default, report.html in the run's folder."
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        Option(
            metavar="ID", help="A group or a home's meter that must have a chart. May be repeated."
        ),
    ] = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    engine: options.EngineName = None,
) -> None:
    """Write a run's findings as one HTML page that works offline."""
    folder = Path(run).expanduser()
    # A run in a catalog or an object store has no folder on this machine.
    file = checked(output or (folder if folder.is_dir() else Path()) / "report.html")
    with started(engine, Work(places=[run], more=lambda: stored_size(run))) as (spark, terminal):
        from btm_spark.api import load_run
        from btm_spark.report import write_report

        with terminal("Write the report"):
            write_report(load_run(spark, run), file, group or (), title)
    say(f"\nThe report is in {file} ({file.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
