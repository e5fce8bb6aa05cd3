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
_OPTIONAL = [("temp_air_c", "wind_speed_m_s"), ("temp_air_c",)]
_FOR_AGEING = ("timestamp", "temp_air_c")


def weather_for_method(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    source = config.physical.weather
    if source is None or choose_method(config).models_weather:
        return read_weather(spark, config)
    # A method warns if it misses the table, and the job does if the transformers' ageing does.
    with suppress(InputError):
        return read_weather(spark, config)
    with suppress(InputError):
        return ingest.read_table(spark, source, config, _FOR_AGEING)
    return None


def read_weather(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    if (source := config.physical.weather) is None:
        return None
    for more in _OPTIONAL:
        try:
            return ingest.read_table(spark, source, config, (*_NEEDED, *more))
        except InputError as error:
            if "has no column" not in str(error):
                raise
    return ingest.read_table(spark, source, config, _NEEDED)
