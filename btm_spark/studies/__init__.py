"""The studies, scoring against a truth, and a simulated utility to try them on."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from btm_spark.studies.api import compare, correlation, failure, holdout, sensitivity, window
    from btm_spark.studies.evaluation.stored import evaluate_run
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

# Loaded on first use: every Spark worker imports this package, and needs little of it.
_HOMES = {
    "api": ("compare", "correlation", "failure", "holdout", "sensitivity", "window"),
    "evaluation.stored": ("evaluate_run",),
    "experiments.result": ("Study",),
    "simulation": ("Utility", "simulate"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
