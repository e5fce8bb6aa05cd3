"""What the numbers of a series show of its flow. NaN is no value."""

import numpy as np

from btm_spark.ingest.tally import Sign
from btm_spark.ingest.text.arrays import Array

# In standard time, wide enough for any longitude in a zone and for roofs that face east or west.
_DARK_FROM, _DARK_UNTIL, _SUN_FROM, _SUN_UNTIL = 21, 4, 8, 17
_MOST_IN_DARK, _LEAST_IN_SUN = 0.005, 0.75
_LEAST_SECONDS, _LEAST_VALUES = 18 * 3600, 4
_NEARLY_ALWAYS = 0.8
# A home's gross load hardly ever falls well below its base load. Its import does in most sunshine.
_WELL_BELOW, _NEAR_ZERO, _HARDLY_EVER, _MOSTLY = 0.7, 0.35, 0.2, 0.5
_ROUNDING_KWH = 0.011


def shape_of_day(seconds: Array, kwh: Array) -> Sign | None:
    """None if there is too little to tell. `seconds` are on the local standard clock."""
    known = ~np.isnan(kwh)
    seconds, kwh = seconds[known], kwh[known]
    if len(kwh) < 2 * _LEAST_VALUES or seconds[-1] - seconds[0] < _LEAST_SECONDS:
        return None
    hour, size = seconds // 3600 % 24, np.abs(kwh)
    dark = (hour >= _DARK_FROM) | (hour < _DARK_UNTIL)
    sun = (hour >= _SUN_FROM) & (hour < _SUN_UNTIL)
    if not (total := size.sum()):
        return Sign.ZERO
    if size[dark].sum() <= _MOST_IN_DARK * total and size[sun].sum() >= _LEAST_IN_SUN * total:
        return Sign.SUNLIKE if kwh.sum() > 0 else Sign.SUNLIKE_NEGATIVE
    if dark.sum() < _LEAST_VALUES:
        return None
    if (kwh[dark] < 0).mean() >= _NEARLY_ALWAYS and (kwh < 0).mean() > 0.5:
        return Sign.NEGATIVE_AT_NIGHT
    always = (kwh[dark] > 0).mean() >= _NEARLY_ALWAYS and (kwh > 0).mean() > 0.5
    return Sign.DAY_AND_NIGHT if always else Sign.OTHER_SHAPE


def drawn_beside(drawn: Array, made: Array) -> Sign | None:
    """What is drawn while the other series is high: import stops, and gross load goes on."""
    both = ~np.isnan(drawn) & ~np.isnan(made)
    drawn, size = drawn[both], np.abs(made[both])
    if not (size.any() and drawn.any()):
        return None
    top = np.quantile(size[size > 0], 0.9)
    high, resting = size > top / 2, size <= top / 100
    if not resting.any():
        return None
    if (drawn[high] < 0).mean() > 0.1 and (drawn[resting] >= 0).mean() >= _NEARLY_ALWAYS:
        return Sign.DRAWN_TURNS_NEGATIVE
    in_sun, at_rest = np.abs(drawn[high]), np.abs(drawn[resting])
    # With a battery, import has no base to compare with.
    base = max(np.quantile(at_rest, 0.05), at_rest.mean() / 10)
    below = (in_sun <= _WELL_BELOW * base).mean()
    if below <= _HARDLY_EVER:
        return Sign.DRAWN_GOES_ON
    nears_zero = np.quantile(in_sun, 0.1) <= _NEAR_ZERO * base
    stops = below >= _MOSTLY and nears_zero and len(in_sun) >= _LEAST_VALUES
    return Sign.DRAWN_STOPS if stops else Sign.DRAWN_UNCLEAR


def net_beside(net: Array, exported: Array) -> Sign | None:
    """A net turns negative when much is exported. Import does not."""
    both = ~np.isnan(net) & (exported > 0)
    if both.sum() < _LEAST_VALUES:
        return None
    return Sign.AGREES if (net[both] < 0).mean() > 0.1 else Sign.DIFFERS


def agreement(stated: Array, ours: Array) -> Sign | None:
    both = ~np.isnan(stated) & ~np.isnan(ours) & ((stated != 0) | (ours != 0))
    for sign, expected in ((Sign.AGREES, ours[both]), (Sign.OPPOSITE, -ours[both])):
        close = np.abs(stated[both] - expected) <= _ROUNDING_KWH + 0.01 * np.abs(expected)
        if both.any() and close.mean() >= 0.95:
            return sign
    return Sign.DIFFERS if both.any() else None
