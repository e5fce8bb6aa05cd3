"""The temperature of the air around the transformers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats, window
from btm_spark.core.clock import DAY_SECONDS, Clock
from btm_spark.errors import InputError

TEMPERATURE = "temp_air_c"

# Beyond the Earth's records. Weather files mark what is missing with values such as -9999.
_COLDEST_C, _HOTTEST_C = -90, 60
# More than a few values from there up to this are in Fahrenheit or Kelvin.
_HOTTEST_KELVIN, _FEW = 335, 0.01


@dataclass(frozen=True)
class Air:
    """°C by slot from the start of `first_day`, NaN where unknown."""

    first_day: int
    celsius: Floats

    @classmethod
    def of(cls, weather: pd.DataFrame, clock: Clock) -> "Air":
        """Each row holds until the next is due, which may be a day later. Finer rows are averaged."""
        rows = _temperatures(weather)
        if rows.empty:
            return cls(clock.first_day, np.full(clock.size, np.nan))
        starts, step = rows.index.to_numpy(), clock.interval_minutes * 60
        spacing = np.median(np.diff(starts)) if len(starts) > 1 else step
        if spacing > DAY_SECONDS:
            raise InputError(
                "weather: its rows are more than a day apart. Give daily or finer rows."
            )
        if spacing < step:
            means = rows.groupby((starts - clock.epoch_seconds[0]) // step).mean()
            return cls(clock.first_day, means.reindex(range(clock.size)).to_numpy())
        middles = clock.epoch_seconds + step // 2
        row = np.searchsorted(starts, middles, side="right") - 1
        holds = (row >= 0) & (middles < starts[row] + spacing)
        return cls(clock.first_day, np.where(holds, rows.to_numpy()[row], np.nan))

    def on(self, clock: Clock) -> Floats:
        start = (clock.first_day - self.first_day) * clock.slots_per_day
        return window(self.celsius, start, clock.size)


def _temperatures(weather: pd.DataFrame) -> pd.Series:
    """By second, in order."""
    try:
        times = pd.to_datetime(weather["timestamp"], utc=True)
        celsius = weather[TEMPERATURE].astype(float)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"weather: cannot be read ({str(error).splitlines()[0]}). Give ISO 8601 times under "
            f"timestamp, and plain numbers under {TEMPERATURE}."
        ) from None
    if celsius.between(_HOTTEST_C, _HOTTEST_KELVIN, "right").mean() > _FEW:
        raise InputError(
            f"weather: {TEMPERATURE} reaches {celsius[celsius <= _HOTTEST_KELVIN].max():g}. "
            "Give °C, not Fahrenheit or Kelvin."
        )
    seconds = (times - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    return celsius.where(celsius.between(_COLDEST_C, _HOTTEST_C)).groupby(seconds).mean()
