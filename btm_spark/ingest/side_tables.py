from collections.abc import Sequence
from typing import Any

import pandas as pd

from btm_spark.config import Config


def read_table(spark: Any, source: Any, config: Config, columns: Sequence[str]) -> pd.DataFrame:
    """Read the named columns of a small table."""
    frame = pd.read_csv(source) if str(source).endswith(".csv") else pd.read_parquet(source)
    return frame.assign(timestamp=pd.to_datetime(frame["timestamp"], utc=True))[list(columns)]
