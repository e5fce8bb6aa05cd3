"""The rows that the scan passed over, from pandas readings. `rejected.py` finds them on Spark."""

import numpy as np
import pandas as pd

from btm_spark.pipeline.prepare.counts import NO_METER, NO_TIME, NO_VALUE, STRAY, UNKNOWN_CHANNEL
from btm_spark.pipeline.prepare.stage import Prepared


def passed_over(readings: pd.DataFrame, prepared: Prepared) -> pd.DataFrame:
    if not prepared.counts.passed_over:
        readings = readings.head(0)
    accepted, times = prepared.accepted, readings["timestamp"]
    start, end = (pd.Timestamp(s, unit="s", tz="UTC") for s in (accepted.start, accepted.stop))
    faults = [
        (readings["meter_id"].isna(), NO_METER),
        (times.isna(), NO_TIME),
        (~np.isfinite(readings["kwh"]), NO_VALUE),
        (~readings["channel"].isin(["net", "generation"]), UNKNOWN_CHANNEL),
        (times < start, prepared.counts.too_early),
        (times >= end, STRAY),
    ]
    which = np.select([holds for holds, _ in faults], range(len(faults)), -1)
    bad = readings[which >= 0]
    stamps = bad["timestamp"].dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")
    fields = zip(bad["meter_id"], stamps, bad["channel"], bad["kwh"], strict=True)
    rows = [",".join("" if pd.isna(field) else str(field) for field in row) for row in fields]
    reasons = [faults[place][1] for place in which[which >= 0]]
    return pd.DataFrame({"row": rows, "reason": reasons}, dtype=object)
