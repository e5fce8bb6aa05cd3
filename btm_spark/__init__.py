"""Split smart-meter net demand into PV generation and native demand."""

from typing import TYPE_CHECKING

from btm_spark.errors import InputError, Notice
from btm_spark.lazy import loader
from btm_spark.version import __version__

if TYPE_CHECKING:
    from btm_spark.api import disaggregate, read_meters, read_readings, update
    from btm_spark.config import Config, load_config
    from btm_spark.pipeline.runs.result import Result
    from btm_spark.pipeline.runs.run import Run, load_run

__all__ = [
    "Config",
    "InputError",
    "Notice",
    "Result",
    "Run",
    "__version__",
    "disaggregate",
    "load_config",
    "load_run",
    "read_meters",
    "read_readings",
    "update",
]

_HOMES = {
    "config": ("Config", "load_config"),
    "api": ("disaggregate", "read_meters", "read_readings", "update"),
    "pipeline.runs.result": ("Result",),
    "pipeline.runs.run": ("Run", "load_run"),
}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
