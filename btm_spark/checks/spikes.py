"""Single readings that cannot be true."""

from collections.abc import Iterator

import numpy as np

from btm_spark.checks.faults import Fault, lasting, number
from btm_spark.checks.periods import runs
from btm_spark.checks.series import Series, usual_peak
from btm_spark.core.arrays import Bools, Floats

# Rows of nines, and the ends of registers of 16, 24 and 32 bits, with any decimal point.
_WHOLE = (
    [10**n - 1 for n in range(3, 13)] + [2**n - 1 for n in (15, 16, 24, 31, 32)] + [2**15, 2**31]
)
_PLACEHOLDERS = np.sort([each / 10**n for each in _WHOLE for n in range(5) if each / 10**n > 9])
_PLACEHOLDER_PEAKS = 1.1  # A true reading may have such a value, but is then seldom a record too.

HOME_SERVICE_KW = 48.0  # 200 A at 240 V
_LEAST_EXPORT_KW, _LEAST_GENERATION_KW = 20.0, 2.0
# In the meter's usual peaks. The highest reading of a measured home is at most 3.1 of them.
_SPIKE_PEAKS, _LONE_SPIKE_PEAKS, _GENERATION_PEAKS = 4.0, 2.0, 2.5
_DOUBTFUL_PEAKS, _ABSURD_PEAKS, _ABSURD_KW = 10.0, 100.0, 500.0
_ABSURD_RATINGS = 4.0
# A load that is real builds up, and stays for a while.
_LONGEST_SPIKE_HOURS, _ABOVE_ADJACENT = 3, 2.5
_LEAST_DAYS = 5


def placeholders(series: Series) -> Iterator[Fault]:
    """Values that stand for a missing reading, such as 9999 or 65.535."""
    if not np.fmax.reduce(series.days.peak) > _PLACEHOLDERS[0]:
        return
    for sign, sizes in ((1, series.highest), (-1, -series.lowest)):
        large = np.flatnonzero(sizes > _PLACEHOLDERS[0])
        found = np.zeros(len(sizes), bool)
        found[large] = _is_listed(sizes[large] * series.reading_hours) | _is_listed(sizes[large])
        found |= _is_repeated_record(sizes)
        if not found.any():
            continue
        usual = usual_peak(np.fmax.reduce(np.where(found, np.nan, sizes).reshape(-1, 24), axis=1))
        for start, stop in runs(found & (sizes > _PLACEHOLDER_PEAKS * usual)):
            kwh = sign * sizes[start] * series.reading_hours
            detail = (
                f"It reads {kwh:,.10g} kWh, a value that stands in for a missing reading. "
                f"The gap of {lasting(stop - start)} was filled."
            )
            period, size = series.period(start, stop), series.energy(start, stop)
            yield Fault("placeholder", *period, "set_aside", detail, size)


def spikes(series: Series) -> Iterator[Fault]:
    """Readings far beyond both what a home's service carries and the meter's own peaks."""
    days = series.days
    for sizes, daily, sign in ((series.highest, days.high, 1), (series.lowest, days.low, -1)):
        if not series.is_net:
            least = max(_LEAST_GENERATION_KW, _GENERATION_PEAKS**sign * series.usual_peak_kw)
        elif sign > 0:
            least = min(HOME_SERVICE_KW, max(30.0, _DOUBTFUL_PEAKS * series.usual_peak_kw))
        else:
            least = max(_LEAST_EXPORT_KW, usual_peak(days.high))
        if np.fmax.reduce(sign * daily) > least:
            yield from _spikes_of_one_sign(series, sign * sizes, sign * daily, least)


def _spikes_of_one_sign(
    series: Series, sizes: Floats, daily: Floats, least: float
) -> Iterator[Fault]:
    # Its next highest days, even if it flows that way on no other.
    ranked = np.sort(np.maximum(daily[~np.isnan(daily)], 0))[::-1]
    usual = ranked[min(max(2, len(ranked) // 30), len(ranked) - 1)]
    third = ranked[min(2, len(ranked) - 1)]
    rating = series.meter.rating_kva
    for start, stop in runs(sizes > max(least, _LONE_SPIKE_PEAKS * usual)):
        peak, hours = sizes[start:stop].max(), stop - start
        adjacent = np.fmax.reduce(
            np.r_[0, sizes[max(start - 1, 0) : start], sizes[stop : stop + 1]]
        )
        is_sudden = len(ranked) >= _LEAST_DAYS and peak > _ABOVE_ADJACENT * adjacent
        is_far = peak > _SPIKE_PEAKS * usual or not series.is_net
        is_lone = hours == 1 and peak > _LONE_SPIKE_PEAKS * third and not peak <= rating
        is_absurd = peak > max(_ABSURD_KW, _ABSURD_PEAKS * usual) or (
            is_far and peak > _ABSURD_RATINGS * rating
        )
        evidence = (
            f"It reads {number(peak)} kW, against a usual peak of {number(usual)} kW that way."
        )
        period, kwh = series.period(start, stop), series.energy(start, stop)
        if is_absurd or (is_sudden and (is_lone or (is_far and hours <= _LONGEST_SPIKE_HOURS))):
            detail = f"{evidence} The gap of {lasting(hours)} was filled."
            yield Fault("spike", *period, "set_aside", detail, kwh)
        elif peak > _DOUBTFUL_PEAKS * series.usual_peak_kw and not peak <= rating:
            detail = f"{evidence} That lasts {lasting(hours)} and may be real, so it was used."
            doubt = "a peak far above its others may not be real"
            yield Fault("spike", *period, "none", detail, kwh, doubt=doubt, doubtful_peak_kw=peak)


def _is_listed(values: Floats) -> Bools:
    places = np.searchsorted(_PLACEHOLDERS, values * (1 - 2e-7))
    nearest = _PLACEHOLDERS[np.minimum(places, len(_PLACEHOLDERS) - 1)]
    return np.abs(values - nearest) <= 2e-7 * nearest  # it may have been stored in single precision


def _is_repeated_record(sizes: Floats) -> Bools:
    """Another system's placeholder: one huge value, again and again."""
    top = np.fmax.reduce(sizes)
    at_top = sizes == top
    if top > 2 * HOME_SERVICE_KW and np.count_nonzero(at_top) >= 3:
        return at_top & (0 < np.fmax.reduce(np.append(sizes[~at_top], 0)) < top / 20)
    return np.zeros(len(sizes), bool)
