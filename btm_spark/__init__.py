"""Split smart-meter net demand into PV generation and native demand."""

from typing import TYPE_CHECKING

from btm_spark.errors import InputError, Notice
from btm_spark.lazy import loader
from btm_spark.version import __version__

if TYPE_CHECKING:
    from btm_spark.api import disaggregate, read_meters, read_readings, update
    from btm_spark.api_pandas import disaggregate_pandas
    from btm_spark.config import Config, load_config
    from btm_spark.pipeline.runs.in_memory import PandasResult
    from btm_spark.pipeline.runs.result import Result
    from btm_spark.pipeline.runs.run import Run, load_run

__all__ = [
    "Config",
    "InputError",
    "Notice",
    "PandasResult",
    "Result",
    "Run",
    "__version__",
    "disaggregate",
    "disaggregate_pandas",
    "load_config",
    "load_run",
    "read_meters",
    "read_readings",
    "update",
]

_HOMES = {
    "config": ("Config", "load_config"),
    "api": ("disaggregate", "read_meters", "read_readings", "update"),
    "api_pandas": ("disaggregate_pandas",),
    "pipeline.runs.in_memory": ("PandasResult",),
    "pipeline.runs.result": ("Result",),
    "pipeline.runs.run": ("Run", "load_run"),
}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
