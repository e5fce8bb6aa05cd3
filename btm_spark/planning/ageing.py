"""The ageing of an oil-filled transformer's insulation, by clauses 5 and 7 of IEEE C57.91."""

import math
from typing import NamedTuple

import numpy as np

from btm_spark.config.transformers import TransformerSettings
from btm_spark.core.arrays import Floats, compiled

# The standard's exponents for natural cooling: n, and 2m.
_OIL_EXPONENT, _WINDING_EXPONENT = 0.8, 1.6
# Its Arrhenius curve, on which paper ages at the normal rate at 110 °C.
_ACTIVATION_KELVIN, _NORMAL_KELVIN, _ZERO_C_KELVIN = 15_000.0, 383.15, 273.15
# The rate doubles every 7 °C or so, so an hour's mean is far from the rate at its end.
_STEP_HOURS = 1 / 12


class Rises(NamedTuple):
    """In °C. NaN before the first load, whose steady state they then take."""

    oil: float = math.nan  # top oil over the air
    winding: float = math.nan  # hot spot over top oil


def ageing_hours(
    load: Floats, ambient_c: Floats, hours: float, design: TransformerSettings, start: Rises
) -> tuple[float, Rises]:
    """The hours of normal life that a series of loads uses up, and the rises at its end.

    `load` is K, the flow over the rating in either direction, for intervals of `hours` each. Those
    where it is NaN are left out. With R the loss ratio, each rise tends with its own lag to

        oil = rated oil rise × ((K²R + 1) / (R + 1))^0.8,   winding = rated winding rise × K^1.6

    and at a hot spot θ = ambient + oil + winding, the rate is exp(15000/383.15 − 15000/(θ + 273.15)).
    """
    known, ratio = ~np.isnan(load), design.loss_ratio
    if not known.any():
        return 0.0, start
    k = np.abs(load[known])
    oil = design.top_oil_rise_c * ((k**2 * ratio + 1) / (ratio + 1)) ** _OIL_EXPONENT
    winding = design.hot_spot_rise_c * k**_WINDING_EXPONENT
    first = Rises(oil[0], winding[0]) if math.isnan(start.oil) else start
    steps = max(1, round(hours / _STEP_HOURS))
    middles = (np.arange(steps) + 0.5) * hours / steps
    lags = (design.oil_lag_hours, design.winding_lag_minutes / 60)
    oil_left, winding_left = (np.exp(-np.append(middles, hours) / lag) for lag in lags)
    rates, *end = _mean_rates(ambient_c[known], oil, winding, oil_left, winding_left, *first)
    return rates * hours, Rises(*end)


@compiled
def _mean_rates(
    ambient_c: Floats,
    oil: Floats,
    winding: Floats,
    oil_left: Floats,
    winding_left: Floats,
    oil_now: float,
    winding_now: float,
) -> tuple[float, float, float]:
    """Summed over intervals. `*_left` is what remains of a change at each step, then at the end."""
    steps, rates = len(oil_left) - 1, 0.0
    for slot in range(len(oil)):
        steady = _ZERO_C_KELVIN + ambient_c[slot] + oil[slot] + winding[slot]
        oil_off, winding_off = oil_now - oil[slot], winding_now - winding[slot]
        for step in range(steps):
            kelvin = steady + oil_off * oil_left[step] + winding_off * winding_left[step]
            rates += math.exp(_ACTIVATION_KELVIN * (1 / _NORMAL_KELVIN - 1 / kelvin))
        oil_now = oil[slot] + oil_off * oil_left[steps]
        winding_now = winding[slot] + winding_off * winding_left[steps]
    return rates / steps, oil_now, winding_now
