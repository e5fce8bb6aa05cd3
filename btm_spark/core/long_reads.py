"""Readings that cover more than an hour, such as daily reads, amid a meter's interval readings.

Their stamps look like those of an ordinary reading before a gap, so their energies decide. Each is
compared with single readings at that time of day, and with what the meter usually takes in that long.
"""

from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.readings import Readings

_HOUR = 3600
# Readings this near stand for the season, and those this near in time of day for the habit.
_NEARBY_DAYS, _NEARBY_SECONDS = 21, 2 * _HOUR
# With fewer hours of them, or fewer readings at that time of day, there is nothing to compare with.
_LEAST_HOURS, _LEAST_ALIKE = 12, 2
# A sum departs from the usual one by about this share of the energy that flows either way.
_SUM_SPREAD = 0.3
# A lone reading is no ordinary one if it lies outside their range by this share of that range, and by
# this share of the mean reading. On measured homes, about 1 ordinary reading in 1,000 does.
_BEYOND_RANGE, _BEYOND_MEAN = 0.3, 1.0
# Nor is it a sum if it lacks more than this share of the energy, or has this many times too much.
_MOST_LACKING, _MOST_EXCESS = 0.75, 4.0
# Log odds that the stamps give: losing all but one reading of a day, day after day, is very rare.
_ODDS_PER_DAY = 2.0
# Losing every other row for some hours is not.
_ODDS_PER_SHORT_STEP = -0.5
# Steps of a few hours may be lost rows. Without energies to compare, it takes this many.
_LEAST_SHORT_STEPS = 12
_UNBOUNDED = 2**40


def with_long_reads(readings: Readings, lengths: Ints, until: int | None) -> Ints:
    """`lengths`, with the true length of each reading that holds a longer time's energy."""
    seconds = readings.seconds
    if not len(seconds):
        return lengths
    rows = np.flatnonzero(seconds[1:] - seconds[:-1] > _HOUR)
    rooms = seconds[rows + 1] - seconds[rows]
    last_room = _UNBOUNDED if until is None else until - seconds[-1]
    ends_spell = len(rows) and rows[-1] == len(seconds) - 2
    if ends_spell or _HOUR < last_room < _UNBOUNDED:
        rows, rooms = np.append(rows, len(seconds) - 1), np.append(rooms, last_room)
    open_ = (rooms > lengths[rows]) | (rows == len(seconds) - 1)
    if readings.stated is not None:
        open_ &= readings.stated[rows] != lengths[rows]
    rows, rooms = rows[open_], rooms[open_]
    if not len(rows):
        return lengths
    ordinary = np.isfinite(readings.kwh) & (lengths <= max(_HOUR, lengths.min()))
    ordinary[rows] = False
    # numba would compile again for read-only arrays.
    seconds, kwh = np.require(seconds, None, ["C", "W"]), np.require(readings.kwh, None, ["C", "W"])
    unusual = ~_plainly_ordinary(seconds, kwh, lengths, ordinary, rows)
    rows, rooms = rows[unusual], rooms[unusual]
    if not len(rows):
        return lengths
    judge, found = _Judge(readings, lengths, np.flatnonzero(ordinary)), lengths.copy()
    for chain in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) > 1) + 1):
        own, room = rows[chain], rooms[chain]
        spell = judge.spell(own, room) if len(own) > 1 else np.zeros(1, np.int64)
        for row, free, length in zip(own, room, spell, strict=True):
            found[row] = max(lengths[row], length or judge.alone(row, free))
    return found


@compiled
def _plainly_ordinary(
    seconds: Ints, kwh: Floats, lengths: Ints, ordinary: Bools, rows: Ints
) -> Bools:
    """The lone `rows` within the range of nearby readings at that time of day: nearly all of them."""
    plain = np.zeros(len(rows), dtype=np.bool_)
    for place, row in enumerate(rows):
        if (place and rows[place - 1] == row - 1) or (
            place + 1 < len(rows) and rows[place + 1] == row + 1
        ):
            continue
        reach, lower, higher = _NEARBY_DAYS * DAY_SECONDS // lengths[row], False, False
        for other in range(max(row - reach, 0), min(row + reach, len(seconds))):
            since = (seconds[other] - seconds[row] + _NEARBY_SECONDS) % DAY_SECONDS
            if since <= 2 * _NEARBY_SECONDS and ordinary[other] and lengths[other] == lengths[row]:
                lower, higher = lower or kwh[other] <= kwh[row], higher or kwh[other] >= kwh[row]
                if lower and higher:
                    plain[place] = True
                    break
    return plain


def is_about(steps: Ints, period: Ints | int) -> Bools:
    """Whether steps are that period, but for a change of the clocks or a reader who comes late."""
    slack = np.where(period >= 4 * _HOUR, np.maximum(_HOUR, period // 8), period // 8)
    return np.abs(steps - period) <= slack


@dataclass(frozen=True)
class _Habit:
    """A meter's ordinary readings near one stamp."""

    alike: Floats  # kWh of those at about that time of day
    mean_kwh: float  # of all of them, without the sign
    net_kwh: Floats  # taken by the end of each hour after the stamp, from 0 to 24
    gross_kwh: Floats  # the same, without the sign

    def usual(self, length: int) -> tuple[float, float]:
        """The net and the gross energy of a reading that long."""
        days, rest = divmod(length, DAY_SECONDS)
        net, gross = (
            float(days * sums[-1] + np.interp(rest / _HOUR, np.arange(25), sums))
            for sums in (self.net_kwh, self.gross_kwh)
        )
        return net, max(gross, self.mean_kwh)

    def as_sum(self, kwh: float, length: int) -> float:
        """The log density of `kwh`, if the reading is that long."""
        net, gross = self.usual(length)
        return _log_density(kwh - net, _SUM_SPREAD * gross)

    def as_ordinary(self, kwh: float) -> float:
        spread = max(float(self.alike.std()), _SUM_SPREAD * self.mean_kwh)
        return _log_density(kwh - float(self.alike.mean()), spread)

    @property
    def _margin(self) -> float:
        # The range of few readings understates that of many.
        share = _BEYOND_RANGE + _LEAST_HOURS / len(self.alike)
        return max(share * float(np.ptp(self.alike)), _BEYOND_MEAN * self.mean_kwh)

    def is_odd(self, kwh: float) -> bool:
        return bool(kwh < self.alike.min() - self._margin or kwh > self.alike.max() + self._margin)

    def sum_stands_out(self, length: int) -> bool:
        """Whether the energy that usually flows in that long would be odd for one reading.

        If not, an odd reading took an unusual load whichever time it covers, and so shows no sum.
        """
        return bool(self.usual(length)[1] > np.abs(self.alike).max() + self._margin)

    def may_be_sum(self, kwh: float, length: int) -> bool:
        net, gross = self.usual(length)
        excess = (kwh - net) * np.sign(net) / gross
        lacking = _MOST_LACKING if abs(net) > _MOST_LACKING * gross else _MOST_EXCESS
        return bool(-lacking <= excess <= _MOST_EXCESS)


def _log_density(departure: float, spread: float) -> float:
    """Of Student's t with three degrees of freedom, less a constant."""
    return float(-np.log(spread) - 2 * np.log1p((departure / spread) ** 2 / 3))


class _Judge:
    def __init__(self, readings: Readings, lengths: Ints, ordinary: Ints) -> None:
        self.readings, self.lengths, self.ordinary = readings, lengths, ordinary

    def alone(self, row: int, room: int) -> int:
        """The length of a reading that holds the energy of the gap after it, or of a day; else 0."""
        kwh = float(self.readings.kwh[row])
        if room == _UNBOUNDED or room <= _HOUR or not abs(kwh) > 0 or self._recurs(row):
            return 0
        habit = self._habit(row)
        if habit is None or not habit.is_odd(kwh):
            return 0
        length = _likeliest(habit, kwh, room, DAY_SECONDS)
        if not habit.sum_stands_out(length):
            return 0
        likelier = habit.as_sum(kwh, length) > habit.as_ordinary(kwh)
        return length if likelier and habit.may_be_sum(kwh, length) else 0

    def spell(self, rows: Ints, rooms: Ints) -> Ints:
        """The lengths of those among readings far apart that are a slower meter's; 0 for the others."""
        lengths = np.zeros(len(rows), np.int64)
        newest = rows == len(self.lengths) - 1
        period = _period(rooms[~newest])
        regular = is_about(rooms, period)
        beside = np.append(False, regular[:-1])
        before = np.append(regular[1:], False) & is_about(rooms % period + period, period)
        members = regular | (beside & (newest | (rooms > period))) | (before & (rooms > period))
        if members.sum() < 2:
            return lengths
        lengths[members] = np.where(regular, rooms, period)[members]
        odds = np.full(len(rows), _ODDS_PER_DAY if period >= DAY_SECONDS else _ODDS_PER_SHORT_STEP)
        compared = False
        for place in np.flatnonzero(members & np.isfinite(self.readings.kwh[rows])):
            kwh, habit = float(self.readings.kwh[rows[place]]), self._habit(rows[place])
            if habit is None:
                continue
            if not (regular[place] or newest[place]):
                lengths[place] = _likeliest(habit, kwh, rooms[place], period)
            length, compared = int(lengths[place]), True
            odds[place] += habit.as_sum(kwh, length) - habit.as_ordinary(kwh)
            # The last interval reading before the spell, or the first after it, may be in step.
            at_edge = place in (0, len(rows) - 1) or not regular[place]
            if at_edge and odds[place] < 0 and not habit.may_be_sum(kwh, length):
                lengths[place] = 0
        if not compared:
            return lengths * (period >= DAY_SECONDS or regular.sum() >= _LEAST_SHORT_STEPS)
        kept = lengths > 0
        least = 2 if period >= DAY_SECONDS else 4  # fewer such steps come about by chance
        return lengths * (kept.sum() >= least and odds[kept].sum() > 0)

    def _recurs(self, row: int) -> bool:
        """A quick answer for most readings: whether those just before it were as high and as low."""
        place = int(np.searchsorted(self.ordinary, row))
        before = self.ordinary[max(0, place - _NEARBY_SECONDS // self.lengths[row]) : place]
        close = self.readings.seconds[before] >= self.readings.seconds[row] - _NEARBY_SECONDS
        kwh, own = self.readings.kwh[before[close]], self.readings.kwh[row]
        return bool(len(kwh) and (np.abs(kwh - own) <= np.abs(kwh) * _BEYOND_RANGE).any())

    def _habit(self, row: int) -> _Habit | None:
        length, stamp = self.lengths[row], self.readings.seconds[row]
        place = int(np.searchsorted(self.ordinary, row))
        reach = _NEARBY_DAYS * DAY_SECONDS // length
        first = max(0, min(place - reach, len(self.ordinary) - 2 * reach))
        near = self.ordinary[first : first + 2 * reach]
        kw = self.readings.kwh[near] * _HOUR / self.lengths[near]
        since = (self.readings.seconds[near] - stamp) % DAY_SECONDS
        alike = kw[(since <= _NEARBY_SECONDS) | (since >= DAY_SECONDS - _NEARBY_SECONDS)]
        enough = self.lengths[near].sum() >= _LEAST_HOURS * _HOUR and len(alike) >= _LEAST_ALIKE
        if not (enough and kw.any()):
            return None
        hour = since // _HOUR
        count = np.bincount(hour, minlength=24)
        seen = np.flatnonzero(count)
        net, gross = (
            np.interp(np.arange(24), seen, np.bincount(hour, each)[seen] / count[seen]).cumsum()
            for each in (kw, np.abs(kw))
        )
        hours = length / _HOUR
        return _Habit(alike * hours, gross[-1] / 24 * hours, np.append(0, net), np.append(0, gross))


def _period(steps: Ints) -> int:
    """The commonest step, or the shortest of several."""
    steps = np.where(is_about(steps, DAY_SECONDS), DAY_SECONDS, steps)
    options, counts = np.unique(steps, return_counts=True)
    return int(options[counts.argmax()])


def _likeliest(habit: _Habit, kwh: float, room: int, period: int) -> int:
    """All the room, or one period with a gap after it."""
    if room < period or is_about(np.asarray(room), period):
        return int(room)
    return int(max(period, room, key=lambda length: habit.as_sum(kwh, length)))
