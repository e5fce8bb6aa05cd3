"""Scoring a run's estimates against the true generation of the meters whose PV is hidden."""

from typing import TYPE_CHECKING

from btm_spark.lazy import loader

if TYPE_CHECKING:
    from btm_spark.studies.evaluation.distributed import evaluate
    from btm_spark.studies.evaluation.local import evaluate_locally
    from btm_spark.studies.evaluation.tables import Evaluation

__all__ = ["Evaluation", "evaluate", "evaluate_locally"]

_HOMES = {"distributed": ("evaluate",), "local": ("evaluate_locally",), "tables": ("Evaluation",)}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
