"""The public functions. Drawing is imported on use: Spark's workers import this package too."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from btm_spark.report.destination import checked, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from btm_spark.report.source import Source
    from btm_spark.results import AnyRun


def write_report(
    run: AnyRun, path: str | Path, groups: Sequence[str] = (), title: str | None = None
) -> Path:
    """Write one self-contained HTML page. The groups and homes in `groups` get a chart for sure."""
    from btm_spark.report.page import render

    file = checked(path)
    named = [groups] if isinstance(groups, str) else groups
    save(render(_source(run), named, title), file)
    return file


def group_figure(
    run: AnyRun,
    group_id: str,
    level: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
) -> Figure:
    """Net demand, native demand and PV with its interval, from `start` until just before `end`.

    Times without a zone are the run's local time. More than 31 days are drawn as daily peaks.
    `level` is needed only where groups of several levels share the id.
    """
    from btm_spark.report.figures import draw_group

    return draw_group(_source(run), group_id, level, start, end)


def capacity_figure(run: AnyRun, group_id: str, level: str | None = None) -> Figure:
    """A group's hidden capacity by day, with its events."""
    from btm_spark.report.figures import draw_capacity

    return draw_capacity(_source(run), group_id, level)


def weights_figure(run: AnyRun, group_id: str, level: str | None = None) -> Figure:
    """A group's latest weights on the demand and solar exemplars."""
    from btm_spark.report.figures import draw_weights

    return draw_weights(_source(run), group_id, level)


def library_figure(run: AnyRun, region: str | None = None) -> Figure:
    """The average day of a region's exemplars. `region` is needed only if there are several."""
    from btm_spark.report.figures import draw_library

    return draw_library(_source(run), region)


def gamma_figure(run: AnyRun, region: str | None = None) -> Figure:
    """A region's Γ curves, with the number of clusters that was chosen."""
    from btm_spark.report.figures import draw_gamma

    return draw_gamma(_source(run), region)


def _source(run: AnyRun) -> Source:
    from btm_spark.report.source import Source
    from btm_spark.results import tables_of

    return Source(tables_of(run))
