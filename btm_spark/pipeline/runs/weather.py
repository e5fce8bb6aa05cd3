"""The weather table that the settings name."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from btm_spark import ingest
from btm_spark.config import Config
from btm_spark.methods import choose_method

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def weather_for_method(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    return read_weather(spark, config) if choose_method(config).models_weather else None


def read_weather(spark: SparkSession | None, config: Config) -> pd.DataFrame | None:
    if config.physical.weather is None:
        return None
    from btm_spark.core.solar import WEATHER_COLUMNS

    return ingest.read_table(spark, config.physical.weather, config, WEATHER_COLUMNS)
