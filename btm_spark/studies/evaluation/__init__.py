"""Scoring a run's estimates against the true generation of the meters whose PV is hidden."""

from typing import TYPE_CHECKING

from btm_spark.lazy import loader
from btm_spark.studies.evaluation.tables import Evaluation

if TYPE_CHECKING:
    from btm_spark.studies.evaluation.api import evaluate, evaluate_locally

__all__ = ["Evaluation", "evaluate", "evaluate_locally"]

__getattr__, __dir__ = loader(__name__, {"api": ("evaluate", "evaluate_locally")})
