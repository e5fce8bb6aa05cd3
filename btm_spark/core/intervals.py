"""The rule for the time that a reading covers. Stamps are interval starts, sorted and distinct.

1. A stated length holds, unless stated lengths overlap later readings: then the stamps may shorten it.
2. A steady run of equal steps shows the interval, of its own readings and of those that follow it.
3. Without such a run, it is the step that fits all stamps, or the expected interval if that is shorter.
4. A slower spell amid a faster meter's readings is lost rows, unless its energies are larger too.
5. A reading before a wide step covers that step if it holds its energy: see `long_reads`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints, compiled
from btm_spark.core.clock import DAY_SECONDS
from btm_spark.core.long_reads import with_long_reads
from btm_spark.core.readings import Readings

LONGEST_INTERVAL_SECONDS = 3600

# Equal steps in a row that show an interval. One above the commonest needs more: it may be lost rows.
_STEADY_STEPS, _STEADY_STEPS_IF_LONGER = 4, 12
# Closer than this means stamps that wander, not a very fast meter.
_MINUTE = 60


def reading_lengths(
    readings: Readings,
    expected: int = 0,
    *,
    longest: int = LONGEST_INTERVAL_SECONDS,
    until: int | None = None,
) -> Ints:
    """The seconds that each reading covers; a guess where nothing shows it.

    `expected` is the interval known from elsewhere, if any. Steps over `longest` are taken for
    gaps, unless the readings before them hold their energy, as daily reads do. `until` is the end of
    the period, which stands for the stamp after the newest reading.
    """
    seconds, stated = readings.seconds, readings.stated
    if stated is not None and _all_stated(seconds, stated):
        return stated
    lengths, _ = _steady_lengths(np.require(seconds, requirements=["C", "W"]), longest)
    if len(lengths) and lengths[0] == 0:
        steps = np.diff(seconds)
        lengths[:] = _shown_step(steps, expected, longest) or _guessed_step(steps, longest)
    _undo_regular_gaps(lengths, readings.kwh)
    if stated is not None:
        lengths = _with_stated(seconds, lengths, stated)
    return with_long_reads(readings, lengths, until)


@dataclass(frozen=True)
class Spacing:
    """What stamps and stated lengths alone say of each reading."""

    lengths: Ints  # seconds; 0 where nothing shows it
    certain: Bools  # neither the energies nor further readings are likely to say otherwise
    off_grid: Bools  # it lies between the intervals of the steady runs around it
    as_stated: bool = False


def spacing_of(seconds: Ints, stated: Ints, expected: int = 0) -> Spacing:
    """`reading_lengths` without the energies and without guessing, for values not yet in kWh."""
    if _all_stated(seconds, stated):
        return Spacing(stated, stated > 0, np.zeros(len(seconds), bool), as_stated=True)
    longest = LONGEST_INTERVAL_SECONDS
    lengths, off_grid = _steady_lengths(np.require(seconds, requirements=["C", "W"]), longest)
    certain = (lengths > 0) & ~in_doubt(seconds, lengths)
    if lengths[0] == 0:
        lengths[:] = _shown_step(np.diff(seconds), expected, longest)
    for _, start, stop, _ in _slower_spells(lengths):
        certain[start:stop] = False
    lengths = _with_stated(seconds, lengths, stated)
    return Spacing(lengths, certain | ((stated > 0) & (lengths == stated)), off_grid)


def in_doubt(seconds: Ints, lengths: Ints) -> Bools:
    """Readings that may date from a spell of another interval, too short to show as a run.

    One wide step is a gap. Two in a row, or a narrow one, leave the readings around them in doubt.
    """
    steps = np.diff(seconds)
    wide, doubtful = steps > lengths[:-1], steps < lengths[:-1]
    doubtful[1:] |= wide[1:] & wide[:-1]
    doubtful[:-1] |= wide[1:] & wide[:-1]
    return np.append(doubtful, False) | np.append(False, doubtful)


def _overlap(seconds: Ints, stated: Ints) -> bool:
    return bool((seconds[:-1] + stated[:-1] > seconds[1:]).any())


def _all_stated(seconds: Ints, stated: Ints) -> bool:
    return bool(stated.all()) and not _overlap(seconds, stated)


def _with_stated(seconds: Ints, lengths: Ints, stated: Ints) -> Ints:
    holds = stated > 0
    if _overlap(seconds, stated):
        holds &= (stated < lengths) | (lengths == 0)
    return np.where(holds, stated, lengths)


def _slower_spells(lengths: Ints) -> Iterator[tuple[int, int, int, int]]:
    """The edges of three spells in a row, where the middle one interrupts a shorter interval."""
    edges = [0, *np.flatnonzero(lengths[1:] != lengths[:-1]) + 1, len(lengths)]
    for before, start, stop, after in zip(edges, edges[1:], edges[2:], edges[3:], strict=False):
        if lengths[before] == lengths[stop] < lengths[start]:
            yield before, start, stop, after


def _undo_regular_gaps(lengths: Ints, kwh: Floats) -> None:
    """A spell in which every other reading is lost has the stamps of a slower meter.

    Its readings tell them apart: a slower meter's would be larger in proportion.
    """
    for before, start, stop, after in _slower_spells(lengths):
        usual = lengths[before]
        reach = max(stop - start, DAY_SECONDS // usual)
        around = np.r_[
            kwh[max(before, start - reach) : start], kwh[stop : min(after, stop + reach)]
        ]
        inside, outside = (np.abs(np.nan_to_num(part)).mean() for part in (kwh[start:stop], around))
        if inside < outside * np.sqrt(lengths[start] / usual):
            lengths[start:stop] = usual


def _shown_step(steps: Ints, expected: int, longest: int) -> int:
    """A step that occurs and that fits all the others, unless `expected` is shorter; or 0."""
    step = int(np.gcd.reduce(steps, initial=longest))
    shown = step >= _MINUTE and step in steps
    return step if shown and not 0 < expected < step else expected


def _guessed_step(steps: Ints, longest: int) -> int:
    if len(steps) < _STEADY_STEPS_IF_LONGER:
        steps = np.append(steps, longest)
    step = int(np.gcd.reduce(steps))
    return step if step >= _MINUTE else max(1, round(float(np.median(steps)) / _MINUTE)) * _MINUTE


@compiled
def _steady_runs(seconds: Ints, longest: int) -> Ints:
    """A row for each steady run: its first reading, its last, and its step."""
    count = len(seconds)
    runs = np.empty((count // _STEADY_STEPS + 1, 3), dtype=np.int64)
    seen = np.zeros(longest + 1, dtype=np.int64)
    found, first, commonest = 0, 0, 0
    while first < count - 1:
        last, step = first + 1, seconds[first + 1] - seconds[first]
        while last < count - 1 and seconds[last + 1] - seconds[last] == step:
            last += 1
        if 0 < step <= longest:
            seen[step] += last - first
            if (seen[step], -step) > (seen[commonest], -commonest):
                commonest = step
            if last - first >= _STEADY_STEPS:
                runs[found, 0], runs[found, 1], runs[found, 2] = first, last, step
                found += 1
        first = last
    runs = runs[:found]
    return runs[(runs[:, 2] <= commonest) | (runs[:, 1] - runs[:, 0] >= _STEADY_STEPS_IF_LONGER)]


@compiled
def _steady_lengths(seconds: Ints, longest: int) -> tuple[Ints, Bools]:
    """Each reading's length by the steady runs, or zeros if none; and whether it is off their grid."""
    count, runs = len(seconds), _steady_runs(seconds, longest)
    lengths, off_grid = np.zeros(count, dtype=np.int64), np.zeros(count, dtype=np.bool_)
    for run in range(len(runs)):
        first, last, step = runs[run]
        next_first, _, next_step = runs[min(run + 1, len(runs) - 1)]
        begin, end = first if run else 0, next_first if run + 1 < len(runs) else count
        lengths[begin:end] = step
        for low, high in ((begin, first), (last, end)):
            for i in range(low, high):
                fits = (seconds[i] - seconds[first]) % step == 0
                fits_next = (seconds[i] - seconds[next_first]) % next_step == 0
                off_grid[i] = not (fits or fits_next)
                # Followed at once by the next run's shorter step, it has changed interval already.
                changed = i + 1 < count and seconds[i + 1] - seconds[i] == next_step < step
                if changed or (fits_next and not fits):
                    lengths[i] = next_step
    return lengths, off_grid
