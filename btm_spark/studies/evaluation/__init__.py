"""Scoring a run's estimates against the true generation of the meters whose PV is hidden."""

from btm_spark.studies.evaluation.distributed import evaluate
from btm_spark.studies.evaluation.local import evaluate_locally
from btm_spark.studies.evaluation.tables import Evaluation

__all__ = ["Evaluation", "evaluate", "evaluate_locally"]
