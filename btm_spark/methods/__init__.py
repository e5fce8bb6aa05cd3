"""The methods, each behind the interface in `base.py`. They know neither Spark nor files."""

import pandas as pd

from btm_spark.config.settings import Config
from btm_spark.methods.base import Method
from btm_spark.methods.physical import Physical
from btm_spark.methods.plus.method import RgvpPlus
from btm_spark.methods.published.method import Direct, Rgvp

__all__ = ["DEFAULT", "METHODS", "PUBLISHED", "Method", "choose_method"]

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (RgvpPlus, Rgvp, Direct, Physical)
}
DEFAULT = METHODS[Config().method]
PUBLISHED = Rgvp


def choose_method(config: Config, weather: pd.DataFrame | None = None) -> Method:
    return METHODS[config.method](config, weather)
