"""Settings: validated up front, then frozen."""

from btm_spark.config.load import load_config
from btm_spark.config.settings import Config

__all__ = ["Config", "load_config"]
