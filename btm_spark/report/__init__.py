"""The HTML page for planners, and its figures for notebooks. See docs/report.md."""

from typing import TYPE_CHECKING

from btm_spark.lazy import loader

if TYPE_CHECKING:
    from btm_spark.report.figures import (
        capacity_figure,
        gamma_figure,
        group_figure,
        library_figure,
        weights_figure,
    )
    from btm_spark.report.page import write_report

__all__ = [
    "capacity_figure",
    "gamma_figure",
    "group_figure",
    "library_figure",
    "weights_figure",
    "write_report",
]

_FIGURES = tuple(name for name in __all__ if name.endswith("_figure"))
__getattr__, __dir__ = loader(__name__, {"figures": _FIGURES, "page": ("write_report",)})
