"""A transformer's planning figures, worked out afresh from its hourly estimates."""

import numpy as np
import pandas as pd
import pytest

from btm_spark.config.transformers import TransformerSettings
from btm_spark.core.clock import standard_offset_seconds
from btm_spark.planning.ageing import Rises, ageing_hours


def assert_planned_on(row, estimates, kva, zone, air_c=30.0):
    """`estimates` is indexed by time."""
    rows, limit = estimates.sort_index(), 0.95 * kva
    net, use = rows["net_kw"], rows["native_kw"] - rows["battery_kw"].astype(float).fillna(0)
    hours = (rows.index + pd.Timedelta(seconds=standard_offset_seconds(zone))).hour
    daytime = hours.isin(range(10, 16)) & (rows["coverage"] >= 0.9)
    air = np.full(len(net), air_c)
    expected = {
        "rating_kva": kva,
        "peak_net_loading_percent": 100 * net.max() / limit,
        "peak_native_loading_percent": 100 * use.max() / limit,
        "peak_reverse_loading_percent": 100 * max(-net.min(), 0) / limit,
        "overload_hours": (net.abs() > limit).sum(),
        "native_overload_hours": (use > limit).sum(),
        "ageing_hours": ageing_hours(
            net.to_numpy() / limit, air, 1, TransformerSettings(), Rises()
        )[0],
        "min_daytime_net_kw": net[daytime].min(),
        "min_daytime_native_kw": max(use[daytime].min(), 0),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["pv_headroom_kw"] >= 0
