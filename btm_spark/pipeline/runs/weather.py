"""The weather table that the settings name."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.methods import choose_method

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_NEEDED = ("timestamp", "ghi_w_m2")
_OPTIONAL = ("temp_air_c", "wind_speed_m_s")


def weather_for_method(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    method = choose_method(config)
    if method.models_weather:
        return read_weather(spark, config)
    if method.takes_weather:
        with suppress(InputError):  # the method warns, if it misses the table
            return read_weather(spark, config)
    return None


def read_weather(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    if config.physical.weather is None:
        return None
    source = config.physical.weather
    try:
        return ingest.read_table(spark, source, config, (*_NEEDED, *_OPTIONAL))
    except InputError as error:
        if "has no column" not in str(error):
            raise
    return ingest.read_table(spark, source, config, _NEEDED)
