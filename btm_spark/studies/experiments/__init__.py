"""The six studies, on any runner. Each takes a `StudyInput` and gives a `Study`."""

from btm_spark.studies.experiments import (
    compare,
    correlation,
    failure,
    holdout,
    sensitivity,
    window,
)

STUDIES = {
    "holdout": holdout.study,
    "compare": compare.study,
    "window": window.study,
    "sensitivity": sensitivity.study,
    "failure": failure.study,
    "correlation": correlation.study,
}
