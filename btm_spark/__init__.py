"""Split smart-meter net demand into PV generation and native demand."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from btm_spark.errors import InputError, Notice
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

# Loaded on first use, so that `--help` and the mathematics need neither Spark nor its start-up time.
_HOMES = {
    "config": ("Config", "load_config"),
    "pipeline.api": ("disaggregate", "read_meters", "read_readings", "update"),
    "pipeline.computed": ("Result",),
    "pipeline.result": ("Run", "load_run"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
