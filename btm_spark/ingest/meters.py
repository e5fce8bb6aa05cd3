from typing import Any

import pandas as pd

from btm_spark.config import Config

_TEXT = ["meter_id", "transformer_id", "lateral_id", "feeder_id", "kind", "region"]


def read_meters(spark: Any, source: Any, config: Config) -> pd.DataFrame:
    """Read a meters CSV."""
    return canonical_meters(pd.read_csv(source, dtype=str, keep_default_na=False), config)


def canonical_meters(
    frame: pd.DataFrame, config: Config | None = None, name: str = "meters"
) -> pd.DataFrame:
    """Give the meters table its canonical columns."""
    meters = frame.reindex(columns=_TEXT).fillna("").astype(str)
    capacity = frame.reindex(columns=["pv_capacity_kw"])["pv_capacity_kw"]
    return meters.assign(pv_capacity_kw=pd.to_numeric(capacity, errors="coerce").astype(float))
