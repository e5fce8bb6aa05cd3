"""One register of one meter: from stamped values to one energy for each interval."""

import numpy as np

from btm_spark.ingest.bucket import Bucket, Series
from btm_spark.ingest.clock_changes import Candidates, place
from btm_spark.ingest.day_labels import INTERVAL_MINUTES
from btm_spark.ingest.intervals import infer_minutes, strays, usual_step
from btm_spark.ingest.outcomes import Outcome
from btm_spark.ingest.stamps import DAY
from btm_spark.ingest.values import Array

# A step of a cumulative register this many times its usual large step is a change of meter.
_JUMP = 50


def read_register(bucket: Bucket, cells: Array, options: Candidates) -> Series | None:
    flow, _, name = bucket.registers[bucket.register[cells[0]]].partition(":")
    cells, time, share = place(bucket, cells, options)
    # Files of different formats may stamp one register differently.
    style = bucket.is_end[cells] + 2 * bucket.cumulative[cells]
    parts = []
    for kind in np.flatnonzero(np.bincount(style)):
        same = np.flatnonzero(style == kind)
        same = same[np.argsort(time[same], kind="stable")]
        parts.append(_energy(bucket, cells[same], time[same], share[same], flow))
    if not parts:
        return None
    cells, start, kwh = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    if len(parts) > 1:
        cells, start, kwh = _latest(bucket, cells, start, kwh)
    return Series(flow, name, start, kwh, cells) if len(cells) else None


def _energy(
    bucket: Bucket, cells: Array, time: Array, share: Array, flow: str
) -> tuple[Array, Array, Array]:
    """Cells in time order give cells, interval starts and kWh, with one for each start."""
    number = bucket.format[cells[0]]
    form = bucket.plan.formats[number]
    is_end = form.stamp == "end" or form.cumulative
    if time[-1] - time[0] > 366 * DAY:
        stray = strays(time)
        bucket.reject(cells[stray], Outcome.STRAY_DATE)
        cells, time, share = cells[~stray], time[~stray], share[~stray]
    minutes = _minutes(bucket, cells, time, is_end)
    _note_stamps(bucket, cells, minutes)
    needed = bucket.power[cells] | is_end
    bucket.reject(cells[needed & (minutes == 0)], Outcome.UNKNOWN_INTERVAL)
    outcome = bucket.outcome[cells]
    value = np.where(outcome == Outcome.USED, bucket.value[cells] * share, np.nan)
    # A blank is as good as no row. A spoilt value makes the interval unknown.
    spoilt = (outcome == Outcome.BAD_NUMBER) | (outcome == Outcome.FLAGGED_MISSING)
    kept = np.flatnonzero((outcome == Outcome.USED) | spoilt)
    cells, time, value, minutes = cells[kept], time[kept], value[kept], minutes[kept]
    if form.cumulative:
        return _differences(bucket, cells, time, value, minutes, flow)
    kwh = np.where(bucket.power[cells], value * minutes / 60, value)
    cells, start, kwh = _latest(bucket, cells, time - minutes * 60 * is_end, kwh)
    if len(cells) and not bucket.power[cells[0]]:
        _note_rise(bucket, cells[0], kwh)
    return cells, start, kwh


def _minutes(bucket: Bucket, cells: Array, time: Array, is_end: bool) -> Array:
    """Each value's interval, or 0. Rejects what is off the grid, or coarser than an hour."""
    number = bucket.format[cells[0]]
    new = np.diff(time, prepend=time[0] - 1) > 0
    times, index = time[new], np.cumsum(new) - 1
    stated = np.maximum(bucket.minutes[cells], 0).astype(np.int64)
    if stated.all() and (np.diff(times) >= stated[new][:-1] * 60).all():
        minutes = stated
    elif setting := bucket.settings.interval_minutes:
        phases, counts = np.unique(time % (setting * 60), return_counts=True)
        bucket.reject(cells[time % (setting * 60) != phases[counts.argmax()]], Outcome.OFF_GRID)
        minutes = np.full(len(cells), setting)
    elif inferred := infer_minutes(times, is_end):
        minutes, off_grid = inferred[0][index], inferred[1][index]
        bucket.reject(cells[off_grid], Outcome.OFF_GRID)
        if (stated > minutes).mean() > 0.5:
            bucket.note("notice/interval_differs", cells[0])
        minutes = np.where(stated > 0, np.minimum(stated, minutes), minutes)
    else:
        step, usual = usual_step(times), bucket.plan.formats[number].usual_minutes
        if len(times) > 2 and np.diff(times).min() > 3600 and not usual:
            bucket.reject(cells, Outcome.LONG_INTERVAL)
        # A few scattered readings say less than the other meters do.
        own = step if step in INTERVAL_MINUTES and not 0 < usual < step else usual
        minutes = np.where(stated > 0, stated, own)
    for length in np.flatnonzero(np.bincount(minutes)[1:]) + 1:
        bucket.tally.add(f"{number}/minutes/{length}", int((minutes == length).sum()))
    return minutes


def _latest(bucket: Bucket, cells: Array, time: Array, value: Array) -> tuple[Array, Array, Array]:
    """One value for each time: the latest revision's, or NaN where that disagrees with itself."""
    if (np.diff(time) > 0).all():
        return cells, time, value
    revision = bucket.revision[cells]
    order = np.lexsort((-revision, np.isnan(value), time))
    cells, time, value, revision = cells[order], time[order], value[order], revision[order]
    first = np.diff(time, prepend=time[0] - 1) > 0
    group = np.cumsum(first) - 1
    winner = np.flatnonzero(first)[group]
    older = revision < revision[winner]
    differs = ~older & ~np.isnan(value) & ~np.isclose(value, value[winner], rtol=1e-7, atol=1e-9)
    conflict = np.bincount(group, weights=differs) > 0
    bucket.reject(cells[older], Outcome.SUPERSEDED)
    bucket.reject(cells[conflict[group]], Outcome.CONFLICTING_DUPLICATE)
    bucket.reject(cells[~first], Outcome.DUPLICATE)
    return cells[first], time[first], np.where(conflict, np.nan, value[first])


def _differences(
    bucket: Bucket, cells: Array, time: Array, value: Array, minutes: Array, flow: str
) -> tuple[Array, Array, Array]:
    """Energy between neighbouring readings of a cumulative register."""
    times = time
    cells, time, value = _latest(bucket, cells, time, value)
    minutes = minutes[np.searchsorted(times, time)]
    if len(cells) < 2:
        return cells[:0], time[:0], value[:0]
    _note_rise(bucket, cells[0], value)
    kwh, adjacent = np.diff(value), np.diff(time) == minutes[1:] * 60
    moving = np.abs(kwh[adjacent & (np.abs(kwh) > 0)])
    limit = _JUMP * max(np.quantile(moving, 0.75, method="lower"), 1.0) if len(moving) else np.inf
    # Only a net register runs backwards, and then not to nothing in one step.
    falls = (kwh < 0) & ((flow != "net") | ((kwh < 0).sum() == 1) & (value[1:] < value[:-1] / 2))
    reset = adjacent & (falls | (np.abs(kwh) > limit))
    bucket.reject(cells[1:][reset], Outcome.REGISTER_RESET)
    if (~adjacent & (kwh != 0)).any():
        bucket.note("notice/register_gap", cells[0])
    kwh = np.where(adjacent & ~reset, np.round(kwh, 9), np.nan)
    return cells[1:], time[1:] - minutes[1:] * 60, kwh


def _note_rise(bucket: Bucket, cell: int, values: Array) -> None:
    """Count whether the values, as written, only ever rise, as a register's do."""
    steps = np.diff(values)
    ups, downs = int((steps > 0).sum()), int((steps < 0).sum())
    if ups + downs < 8:
        return
    rising = downs <= 0.02 * ups + (ups >= 20)
    # A short or perfectly even climb of small values can be a morning, or a test pattern.
    if rising and np.nanmax(values) < 50 and (ups < 40 or np.nanstd(steps) < 1e-9):
        return
    bucket.note(f"{bucket.format[cell]}/values/{'rising' if rising else 'varying'}", cell)


def _note_stamps(bucket: Bucket, cells: Array, minutes: Array) -> None:
    """Count whether stamps begin one interval after midnight and finish on it, as ends do."""
    first, last = bucket.wall[cells[0]] % DAY, bucket.wall[cells[-1]] % DAY
    like_ends = minutes[0] > 0 and first == minutes[0] * 60 and last == 0
    bucket.tally.add(f"{bucket.format[cells[0]]}/span/{'ends' if like_ends else 'other'}")
