"""Split smart-meter net demand into PV generation and native demand."""

from typing import TYPE_CHECKING

from btm_spark.errors import InputError, Notice
from btm_spark.lazy import loader
from btm_spark.version import __version__

if TYPE_CHECKING:
    from btm_spark.api import (
        disaggregate,
        disaggregate_pandas,
        load_run,
        read_meters,
        read_readings,
        update,
    )
    from btm_spark.config import Config, load_config
    from btm_spark.results import PandasResult, PandasRun, Result, Run

__all__ = [
    "Config",
    "InputError",
    "Notice",
    "PandasResult",
    "PandasRun",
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
    "results": ("PandasResult", "PandasRun", "Result", "Run"),
    "api": tuple(__all__),
}
__getattr__, __dir__ = loader(__name__, _HOMES)
