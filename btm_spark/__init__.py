"""Split smart-meter net demand into PV generation and native demand."""

from typing import TYPE_CHECKING

from btm_spark.errors import InputError, Notice
from btm_spark.lazy import loader
from btm_spark.version import __version__

if TYPE_CHECKING:
    from btm_spark.config import Config, load_config
    from btm_spark.pipeline.api import disaggregate, read_meters, read_readings, update
    from btm_spark.pipeline.computed import Result
    from btm_spark.pipeline.result import Run, load_run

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
    "pipeline.api": ("disaggregate", "read_meters", "read_readings", "update"),
    "pipeline.computed": ("Result",),
    "pipeline.result": ("Run", "load_run"),
}
__getattr__ = loader(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
