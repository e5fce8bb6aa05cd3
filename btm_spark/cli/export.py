"""`btm-spark export`."""

from typing import Annotated

from typer import Option

from btm_spark.cli import options
from btm_spark.cli.engine import Work, started, stored_size
from btm_spark.cli.terminal import say
from btm_spark.errors import Notice, notices_about

# The index's counts of intervals that a user must hear of.
_GAPS = {
    "filled_intervals": "No meter reported in some intervals, so a usual day stands in.",
    "pv_unknown_intervals": "PV is unknown in some intervals. There it is 0, and the load is the net.",
    "no_data_intervals": "Some intervals are out of service or have no data. There both are 0.",
}


def export(
    run: options.StoredRun,
    format: Annotated[str, Option(metavar="NAME", help="opendss or csv.")],
    output: options.Output,
    level: Annotated[
        str, Option(metavar="NAME", help="meter, transformer, lateral or feeder.")
    ] = "transformer",
    group: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Only this group, and not all. May be repeated."),
    ] = None,
    engine: options.EngineName = None,
) -> None:
    """Write native load and PV shapes for OpenDSS, or as CSV for other tools."""
    from btm_spark.export.formats import format_named

    form = format_named(format)
    work = Work(places=[run, output], more=lambda: stored_size(run))
    with started(engine, work) as (spark, terminal):
        from btm_spark.api import load_run
        from btm_spark.cli.summary import show_warnings
        from btm_spark.export import write_shapes

        with terminal("Write the shapes"):
            index = write_shapes(load_run(spark, run), output, format, level, group or ())
    ids, notices = index["group_id"], list[Notice]()
    for column, message in _GAPS.items():
        notices += notices_about(column, message, list(ids[index[column] > 0]))
    doubtful = index["status"].isin(["partial", "uncertain"])
    notices += notices_about(
        "in_doubt", "See their reason in the table groups.", list(ids[doubtful])
    )
    renamed = ids != index["name"]
    notices += notices_about(
        "renamed", "These ids have other names in the files.", list(ids[renamed])
    )
    show_warnings(notices)
    count = f"{len(index):,} {level}{'s' * (len(index) > 1)}"
    say(f"\nThe shapes of {count} are in {output}. {form.folder}.csv lists them.")
    if form.script_name:
        say(f"Redirect {form.script_name} in your circuit.")
