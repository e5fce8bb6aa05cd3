"""One group's rows, laid on the run's intervals and days."""

import pandas as pd

from btm_spark.pipeline.output.period import Period


def on_intervals(estimates: pd.DataFrame, period: Period) -> pd.DataFrame:
    """A row for every interval. `low` and `high` bound all PV, since the metered part is known."""
    rows = estimates.set_index(period.slots(estimates["timestamp"]).astype(int))
    metered = rows["pv_kw"] - rows["hidden_pv_kw"]
    columns = {
        "net": rows["net_kw"],
        "pv": rows["pv_kw"],
        "low": rows["hidden_pv_low_kw"] + metered,
        "high": rows["hidden_pv_high_kw"] + metered,
        "coverage": rows["coverage"],
        "battery": rows["battery_kw"],
    }
    return pd.DataFrame(columns, dtype=float).reindex(range(period.size)).set_axis(period.times)


def on_days(capacity: pd.DataFrame, period: Period) -> pd.Series:
    return capacity.set_index("date")["hidden_capacity_kw"].astype(float).reindex(period.dates)
