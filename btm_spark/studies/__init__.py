"""The studies, scoring against a truth, and a simulated utility to try them on."""

from typing import TYPE_CHECKING

from btm_spark.lazy import loader

if TYPE_CHECKING:
    from btm_spark.studies.api import compare, correlation, failure, holdout, sensitivity, window
    from btm_spark.studies.evaluation.api import evaluate_run
    from btm_spark.studies.experiments.result import Study
    from btm_spark.studies.simulation import Utility, simulate

__all__ = [
    "Study",
    "Utility",
    "compare",
    "correlation",
    "evaluate_run",
    "failure",
    "holdout",
    "sensitivity",
    "simulate",
    "window",
]

_HOMES = {
    "api": ("compare", "correlation", "failure", "holdout", "sensitivity", "window"),
    "evaluation.api": ("evaluate_run",),
    "experiments.result": ("Study",),
    "simulation": ("Utility", "simulate"),
}
__getattr__, __dir__ = loader(__name__, _HOMES)
