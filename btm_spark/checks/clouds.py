"""How closely a series follows the clouds that its neighbours see, and how many hours later."""

from collections.abc import Sequence

import numpy as np

from btm_spark.checks.series import Series
from btm_spark.core.arrays import Floats, compiled

LAGS = np.arange(-11, 13)
ON_TIME = 11  # the place of 0 among them
_DAYLIGHT = (7, 18)
_USUAL_DAYS = 7  # on either side
# Taking off most of the adjacent hours leaves the passing clouds. Those are the same on every roof,
# while a dull day's shape depends on the way that the roof faces.
_SHARPEN = 0.8
# In mean departures. A kettle is no cloud, but generation has nothing else in it.
_NET_LIMIT, _GENERATION_LIMIT = 2.0, 6.0
_GENERATION_WEIGHT = 2.0
_LEAST_NEIGHBOURS = 2


class Clouds:
    """As some series of one region show them."""

    def __init__(self, solar: Sequence[Series]) -> None:
        self._parts: dict[str, dict[bool, Floats]] = {}
        self._sum = np.zeros(len(solar[0].kw) if solar else 0)
        for series in solar:
            self.add(series)

    def add(self, series: Series) -> None:
        """In place of that channel of that meter."""
        parts = self._parts.setdefault(series.meter.meter_id, {})
        part = _flicker(series) * (1 if series.is_net else _GENERATION_WEIGHT)
        self._sum = self._sum + part - parts.get(series.is_net, 0.0)
        parts[series.is_net] = part

    def scores(self, series: Series, is_added: bool = False) -> Floats | None:
        """By day and lag: the agreement with the other meters. None if they are too few."""
        own = self._parts.get(series.meter.meter_id, {})
        if len(self._parts) - bool(own) < _LEAST_NEIGHBOURS:
            return None
        flicker = own[series.is_net] if is_added else _flicker(series)
        return _scores(flicker, self._sum - sum(own.values()))


def significance(scores: Floats) -> float:
    """Of their sum, in standard deviations."""
    return float(scores.sum() / np.sqrt(scores @ scores + 1e-12))


def _flicker(series: Series) -> Floats:
    if series.is_net:
        return -_departures(series.kw, _NET_LIMIT)
    return _departures(series.kw, _GENERATION_LIMIT)


@compiled
def _departures(kw: Floats, limit: float) -> Floats:
    """From the usual day, sharpened, and scaled to a variance of 1. Unknown hours are 0."""
    size, reach = len(kw), 24 * _USUAL_DAYS
    sums, counts, apart = np.zeros(24), np.zeros(24), np.zeros(size + 2)
    total = known = 0.0
    for at in range(-reach, size):
        hour = at % 24
        if at + reach < size and not np.isnan(kw[at + reach]):
            sums[hour], counts[hour] = sums[hour] + kw[at + reach], counts[hour] + 1
        if at >= reach + 24 and not np.isnan(kw[at - reach - 24]):
            sums[hour], counts[hour] = sums[hour] - kw[at - reach - 24], counts[hour] - 1
        if at >= 0 and not np.isnan(kw[at]):
            apart[at + 1] = kw[at] - sums[hour] / counts[hour]
            total, known = total + abs(apart[at + 1]), known + 1
    most, sharp, squares = limit * total / max(known, 1.0), np.zeros(size), 1e-30
    for at in range(size + 2):
        apart[at] = min(max(apart[at], -most), most)
    for at in range(size):
        if not np.isnan(kw[at]):
            sharp[at] = apart[at + 1] - _SHARPEN / 2 * (apart[at] + apart[at + 2])
            squares += sharp[at] ** 2
    return sharp * np.sqrt(known / squares)


@compiled
def _scores(own: Floats, others: Floats) -> Floats:
    days, padded = len(own) // 24, np.zeros(len(own) + 24)
    padded[ON_TIME : ON_TIME + len(own)] = own
    scores, squares = np.zeros((days, 24)), 0.0
    for day in range(days):
        for hour in range(*_DAYLIGHT):
            squares += others[24 * day + hour] ** 2
    most = 3 * np.sqrt(squares / len(own))
    for day in range(days):
        for hour in range(*_DAYLIGHT):
            at = 24 * day + hour
            cloud = min(max(others[at], -most), most)
            for lag in range(24):
                scores[day, lag] += cloud * padded[at + lag]
    return scores
