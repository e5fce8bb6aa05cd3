"""The HTML page for planners, and its figures for notebooks. See docs/report.md."""

from btm_spark.report.api import (
    capacity_figure,
    gamma_figure,
    group_figure,
    library_figure,
    weights_figure,
    write_report,
)

__all__ = [
    "capacity_figure",
    "gamma_figure",
    "group_figure",
    "library_figure",
    "weights_figure",
    "write_report",
]
