"""A group's estimates with a value in every interval of the run, as a solver needs them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats, Ints
from btm_spark.pipeline.output.period import Period

# Those of `estimates` that a shape is made of, beside `timestamp`.
VALUES = ("net_kw", "pv_kw", "filled_kw", "battery_kw", "coverage")

# What an interval's values rest on. The later ones are the graver, and win.
QUALITIES = ("read", "partly_filled", "filled", "pv_unknown", "no_data")


@dataclass(frozen=True)
class Shape:
    """In kW. `native - pv` is the group's net demand wherever that is known."""

    native: Floats
    pv: Floats
    battery: Floats  # a part of `native`; NaN where unknown
    quality: Ints  # an index into `QUALITIES`

    @classmethod
    def of(cls, rows: pd.DataFrame, period: Period) -> "Shape":
        slots = period.slots(pd.to_datetime(rows["timestamp"], utc=True)).to_numpy(int)
        series = np.full((len(VALUES), period.size), np.nan)
        series[:, slots] = rows[list(VALUES)].to_numpy(float).T
        read, pv, filled, battery, coverage = series
        net = np.where(np.isnan(read), filled, read)
        is_unknown = np.isnan(net) | np.isnan(read).all()
        faults = [coverage < 1, np.isnan(read), np.isnan(pv), is_unknown]
        quality = np.max(np.arange(1, len(QUALITIES))[:, None] * np.array(faults), axis=0)
        # An inverter's draw at night is a load: a solver's PV cannot be negative.
        pv = np.where(is_unknown, 0.0, np.fmax(pv, 0.0))
        return cls(np.where(is_unknown, 0.0, net) + pv, pv, battery, quality)

    @property
    def pmpp_kw(self) -> float:
        return float(self.pv.max())

    def summary(self) -> dict[str, float]:
        """Its row in the index."""
        counts = np.bincount(self.quality, minlength=len(QUALITIES)).tolist()
        intervals = {f"{name}_intervals": n for name, n in zip(QUALITIES, counts, strict=True)}
        return {"peak_native_kw": float(self.native.max()), "pmpp_kw": self.pmpp_kw, **intervals}
