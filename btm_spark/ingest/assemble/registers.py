"""One register of one meter: from stamped values to one energy for each interval."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS, spacing_of
from btm_spark.core.readings import resolve_duplicates
from btm_spark.core.stray_dates import stray_readings
from btm_spark.ingest.assemble.bucket import MeterBucket, RegisterSeries
from btm_spark.ingest.assemble.clock_changes import CandidateInstants, place
from btm_spark.ingest.assemble.long_rows import are_totals, daily_steps, long_minutes
from btm_spark.ingest.assemble.revisions import within_later_rows, without_replaced_days
from btm_spark.ingest.formats.records import RegisterName
from btm_spark.ingest.outcomes import RowOutcome, is_one_of
from btm_spark.ingest.tally import NOVEL_ROWS, Remark, Sign
from btm_spark.ingest.text.arrays import Array
from btm_spark.ingest.time.stamps import DAY

# A step of a cumulative register this many times its usual large step is a change of meter.
_JUMP = 50
# A few values that never fall are a register's if they rise by under this share a step.
_REGISTER_RISE = 0.005
_SPOILT = (RowOutcome.BAD_NUMBER, RowOutcome.FLAGGED_MISSING, RowOutcome.FORECAST)


class _Stamped(NamedTuple):
    """Some of a bucket's cells, each with its instant, value and interval."""

    cell: Array
    time: Array
    value: Array
    minutes: Array

    def where(self, keep: Array | slice) -> "_Stamped":
        return _Stamped(*(array[keep] for array in self))


def read_register(
    bucket: MeterBucket, cells: Array, options: CandidateInstants
) -> RegisterSeries | None:
    name = RegisterName.from_text(bucket.registers[bucket.register[cells[0]]])
    flow = bucket.format_of(cells[0]).flow_of(name)
    cells, time, share = place(bucket, without_replaced_days(bucket, cells), options)
    # Files of different formats may stamp one register differently.
    style = bucket.is_end[cells] + 2 * bucket.cumulative[cells]
    parts, blanks = [], []
    for kind in np.flatnonzero(np.bincount(style)):
        same = np.flatnonzero(style == kind)
        same = same[np.argsort(time[same], kind="stable")]
        part, blank = _energy(bucket, cells[same], time[same], share[same], flow)
        parts.append(part)
        blanks.append(blank)
    if not parts:
        return None
    read = _Stamped(*map(np.concatenate, zip(*parts, strict=True)))
    cells, start, kwh, minutes = _latest(bucket, read)
    if not len(cells):
        return None
    blank = np.concatenate(blanks)
    return RegisterSeries(flow, name.detail, start, kwh, minutes, cells, blank, name)


def _energy(
    bucket: MeterBucket, cells: Array, time: Array, share: Array, flow: str
) -> tuple[_Stamped, Array]:
    """Cells in time order give interval starts and kWh, with one for each start; and blank starts."""
    form = bucket.format_of(cells[0])
    is_end = form.stamp == "end" or form.cumulative
    if (stray := stray_readings(time)).any():
        bucket.reject(cells[stray], RowOutcome.STRAY_DATE)
        cells, time, share = cells[~stray], time[~stray], share[~stray]
    if (replaced := within_later_rows(bucket, cells, time, is_end)).any():
        bucket.reject(cells[replaced], RowOutcome.SUPERSEDED)
        cells, time, share = cells[~replaced], time[~replaced], share[~replaced]
    if (totals := are_totals(time, bucket.minutes[cells], is_end)).any():
        bucket.reject(cells[totals], RowOutcome.LONG_INTERVAL)
        if totals.all():
            return _Stamped(cells, time, share, time).where(slice(0)), time[:0]
        cells, time, share = cells[~totals], time[~totals], share[~totals]
    minutes, certain = _minutes(bucket, cells, time, is_end)
    _note_stamps(bucket, cells, time, minutes)
    needed = bucket.power[cells] | is_end
    bucket.reject(cells[needed & (minutes == 0)], RowOutcome.UNKNOWN_INTERVAL)
    outcome = bucket.outcome[cells]
    value = np.where(outcome == RowOutcome.USED, bucket.value[cells] * share, np.nan)
    # A spoilt value makes the interval unknown. What a blank means depends on the other registers.
    kept = (outcome == RowOutcome.USED) | is_one_of(outcome, _SPOILT)
    start = time - minutes * 60 * is_end
    blanks = start[outcome == RowOutcome.NO_VALUE]
    if form.cumulative:
        return _differences(bucket, _Stamped(cells, time, value, minutes).where(kept), flow), blanks
    power = bucket.power[cells]
    kwh = np.where(power, value * minutes / 60, value)
    # Energy that was worked out from a length holds only with that length.
    known = np.where(certain | power, minutes, 0)
    read = _latest(bucket, _Stamped(cells, start, kwh, known).where(kept))
    if len(read.cell) and not bucket.power[read.cell[0]]:
        _note_rise(bucket, read.cell[0], read.value)
    return read, blanks


def _minutes(bucket: MeterBucket, cells: Array, time: Array, is_end: bool) -> tuple[Array, Array]:
    """Each value's interval or 0, and whether it is certain. Rejects what is off the grid."""
    new = np.diff(time, prepend=time[0] - 1) > 0
    times, index = time[new], np.cumsum(new) - 1
    stated = np.maximum(bucket.minutes[cells], 0).astype(np.int64)
    longest = np.maximum.reduceat(stated, np.flatnonzero(new))
    usual = bucket.format_of(cells[0]).usual_minutes
    firsts = cells[new]
    if is_end:  # Read backwards in time, ends are starts.
        times, longest, index = -times[::-1], longest[::-1], len(times) - 1 - index
        firsts = firsts[::-1]
    spacing = spacing_of(times, 60 * longest, 60 * usual)
    minutes, certain = spacing.lengths[index] // 60, spacing.certain[index]
    minutes = np.where(stated > 0, np.minimum(stated, minutes), minutes)
    setting = bucket.settings.interval_minutes
    long = np.zeros(len(cells), np.int64)
    if not spacing.as_stated:
        long = _long_minutes(bucket, firsts, times, setting or usual)[index]
    short = long == 0
    if setting and not spacing.as_stated:
        phases, counts = np.unique(time % (setting * 60), return_counts=True)
        off_grid = time % (setting * 60) != phases[counts.argmax()]
        minutes, certain = np.full(len(cells), setting), np.ones(len(cells), bool)
    else:
        off_grid = spacing.off_grid[index]
        if (stated > minutes).mean() > 0.5:
            bucket.note(Remark.INTERVAL_DIFFERS, cells[0])
    bucket.reject(cells[off_grid & short], RowOutcome.OFF_GRID)
    if not spacing.as_stated and _too_coarse(times):
        bucket.note(Remark.ONLY_LONG_READINGS, cells[0])
    if not bucket.cumulative[cells[0]]:
        # A run sees more of the meter than this file may, so it judges a reading before a gap.
        before_gap = np.diff(times, append=times[-1]) > LONGEST_INTERVAL_SECONDS
        certain = certain & ~(before_gap[index] & (stated == 0))
    counts = np.bincount(minutes[short])
    for length in (np.flatnonzero(counts[1:]) + 1).tolist():
        bucket.evidence_of(cells[0]).minutes[length] += int(counts[length])
    return np.where(short, minutes, long), certain | ~short


def _long_minutes(bucket: MeterBucket, cells: Array, starts: Array, usual: int) -> Array:
    """For a cell at each start: its length if that is over an hour, or 0."""
    if bucket.cumulative[cells[0]]:
        steps = np.append(np.diff(starts) * daily_steps(starts), 0) // 60
        # The oldest reading only opens the count, and needs no more than some length.
        steps[-1] = steps[-2] if len(steps) > 1 else 0
        return steps
    # A day's mean power is much like an hour's, so only a stated length tells them apart.
    is_energy = ~bucket.power[cells] & (bucket.outcome[cells] == RowOutcome.USED)
    kwh = np.where(is_energy, bucket.value[cells], np.nan)
    return long_minutes(starts, kwh, bucket.minutes[cells], usual)


def _too_coarse(times: Array) -> bool:
    return len(times) > 2 and np.diff(times).min() > LONGEST_INTERVAL_SECONDS


def _latest(bucket: MeterBucket, read: _Stamped) -> _Stamped:
    """One value for each time. The other cells get their outcome."""
    if (np.diff(read.time) > 0).all():
        return read
    # Each time's first cell is then the one that counts as used.
    # Within a revision, a measured value outranks an estimate.
    rank = 2 * np.unique(bucket.revision[read.cell], return_inverse=True)[1]
    rank += ~bucket.estimated[read.cell]
    order = np.lexsort((-rank, np.isnan(read.value), read.time))
    read = read.where(order)
    found = resolve_duplicates(read.time, read.value, rank[order].astype(float))
    if (displaced := found.superseded | found.contradicting).any():
        _show_repeats(bucket, read, read.time[displaced])
    bucket.reject(read.cell[found.superseded], RowOutcome.SUPERSEDED)
    bucket.reject(read.cell[found.contradicting], RowOutcome.CONFLICTING_DUPLICATE)
    bucket.reject(np.delete(read.cell, found.firsts), RowOutcome.DUPLICATE)
    return read.where(found.firsts)._replace(value=found.values)


def _show_repeats(bucket: MeterBucket, read: _Stamped, times: Array) -> None:
    """Keep some rows that share a time: a column that the head left unused may tell them apart."""
    evidence, what = bucket.evidence_of(read.cell[0]), (-2, bucket.meter_of(read.cell[0]))
    if sum(column == what[0] for column, _ in evidence.novel) < 3:
        spread = times[:: max(1, 2 * len(times) // NOVEL_ROWS)]
        cells = read.cell[np.isin(read.time, spread)]
        cells = cells[bucket.format[cells] == bucket.format[read.cell[0]]]
        evidence.add_novel(what, bucket.rows_of(cells[:NOVEL_ROWS]))


def _differences(bucket: MeterBucket, read: _Stamped, flow: str) -> _Stamped:
    """Energy between neighbouring readings of a cumulative register."""
    cells, time, value, minutes = _latest(bucket, read)
    if len(cells) < 2:
        return read.where(slice(0))
    _note_rise(bucket, cells[0], value)
    kwh, adjacent = np.diff(value), np.diff(time) == minutes[1:] * 60
    # A daily read is compared by its energy in an hour.
    hourly = np.abs(kwh) / np.maximum(minutes[1:] / 60, 1)
    moving = hourly[adjacent & (hourly > 0)]
    limit = _JUMP * max(np.quantile(moving, 0.75, method="lower"), 1.0) if len(moving) else np.inf
    # Only a net register runs backwards, and then not to nothing in one step.
    falls = (kwh < 0) & ((flow != "net") | ((kwh < 0).sum() == 1) & (value[1:] < value[:-1] / 2))
    reset = adjacent & (falls | (hourly > limit))
    bucket.reject(cells[1:][reset], RowOutcome.REGISTER_RESET)
    if (~adjacent & (kwh != 0)).any():
        bucket.note(Remark.REGISTER_GAP, cells[0])
    # A step from an estimated reading is an estimate too.
    bucket.estimated[cells[1:]] |= bucket.estimated[cells[:-1]]
    kwh = np.where(adjacent & ~reset, np.round(kwh, 9), np.nan)
    return _Stamped(cells[1:], time[1:] - minutes[1:] * 60, kwh, minutes[1:])


def _note_rise(bucket: MeterBucket, cell: int, values: Array) -> None:
    """Count whether the values, as written, only ever rise, as a register's do."""
    steps = np.diff(values)
    ups, downs = int((steps > 0).sum()), int((steps < 0).sum())
    rising = downs <= 0.02 * ups + (ups >= 20)
    if rising and ups < 8 and not (ups and np.nanmax(steps) < _REGISTER_RISE * np.nanmin(values)):
        return
    # A short or perfectly even climb of small values can be a morning, or a test pattern.
    if rising and np.nanmax(values) < 50 and (ups < 40 or np.nanstd(steps) < 1e-9):
        return
    bucket.evidence_of(cell).rising.add(bool(rising), 1, [bucket.meter_of(cell)])
    subject = RegisterName.from_text(bucket.registers[bucket.register[cell]]).subject
    bucket.evidence_of(cell).signs.add((subject, Sign.ONLY_RISES if rising else Sign.FALLS_TOO))


def _note_stamps(bucket: MeterBucket, cells: Array, time: Array, minutes: Array) -> None:
    """Count whether stamps begin one interval after midnight and finish on it, as ends do."""
    first, last = bucket.wall[cells[0]] % DAY, bucket.wall[cells[-1]] % DAY
    if first and last and bucket.plan.zone:  # Stamps in UTC may cover whole local days.
        local = (datetime.fromtimestamp(time[at], ZoneInfo(bucket.plan.zone)) for at in (0, -1))
        first, last = (each.hour * 3600 + each.minute * 60 for each in local)
    like_ends = minutes[0] > 0 and first == minutes[0] * 60 and last == 0
    bucket.evidence_of(cells[0]).like_ends[bool(like_ends)] += 1
