"""Placing a register's wall-clock stamps in time, where the clocks change."""

from dataclasses import dataclass

import numpy as np

from btm_spark.ingest.assemble.bucket import MeterBucket
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.tally import Remark
from btm_spark.ingest.text.arrays import Array, runs
from btm_spark.ingest.time.stamps import DAY, NO_OFFSET, NO_TIME
from btm_spark.ingest.time.zones import direction, instants, require_zone, second_pass


@dataclass(frozen=True)
class CandidateInstants:
    """The first and last instant that each stamp can mean.

    The `closing` pair reads an end stamp as the start plus the interval, so that 02:00 can close
    an interval although the clock jumped at that moment.
    """

    early: Array
    late: Array
    closing_early: Array
    closing_late: Array


def candidates(bucket: MeterBucket, cells: Array) -> CandidateInstants:
    stated = bucket.wall - bucket.offset
    found = CandidateInstants(stated, stated.copy(), stated.copy(), stated.copy())
    naive = cells[bucket.offset[cells] == NO_OFFSET]
    formats = bucket.format[naive]
    for number in np.flatnonzero(np.bincount(formats)):
        form, own = bucket.plan.formats[number], naive[formats == number]
        zone = require_zone(form.zone)
        bucket.evidence_of(own[0]).on_wall_clock = True
        early, late = instants(bucket.wall[own], zone)
        found.early[own], found.late[own] = early, late
        if form.stamp == "end" or form.cumulative:
            before = instants(bucket.wall[own] - 60, zone)
            early, late = (np.where(time == NO_TIME, NO_TIME, time + 60) for time in before)
        found.closing_early[own], found.closing_late[own] = early, late
    return found


def place(
    bucket: MeterBucket, cells: Array, options: CandidateInstants
) -> tuple[Array, Array, Array]:
    """The cells that have a time, those times, and the share of each value that falls there."""
    time = options.early[cells]
    if (time == NO_TIME).any():
        _close_skipped_hour(bucket, cells, time, options)
    twofold = options.late[cells] != options.early[cells]
    spread = np.zeros(len(cells), bool)
    if twofold.any():
        near = np.flatnonzero(
            twofold | (options.closing_late[cells] != options.closing_early[cells])
        )
        # A repeated hour is months from the next, and lies within one such stretch.
        night = (bucket.wall[cells[near]] + DAY // 2) // DAY
        for key in sorted(
            set(zip(bucket.origin[cells[near]].tolist(), night.tolist(), strict=True))
        ):
            here = near[(bucket.origin[cells[near]] == key[0]) & (night == key[1])]
            _repeated_hour(bucket, cells, here, time, spread, options)
    share = np.where(spread & ~bucket.power[cells], 0.5, 1.0)
    if spread.any():
        time = np.append(time, options.late[cells[spread]])
        cells, share = np.append(cells, cells[spread]), np.append(share, share[spread])
    placed = time != NO_TIME
    return cells[placed], time[placed], share[placed]


def _close_skipped_hour(
    bucket: MeterBucket, cells: Array, time: Array, options: CandidateInstants
) -> None:
    for at in np.flatnonzero(time == NO_TIME):
        cell = cells[at]
        closing = options.closing_early[cell]
        same_file = bucket.origin[cells] == bucket.origin[cell]
        if closing != NO_TIME and not (same_file & (options.early[cells] == closing)).any():
            time[at] = closing
        elif bucket.outcome[cell] == RowOutcome.USED:
            bucket.outcome[cell] = RowOutcome.SKIPPED_HOUR
            if bucket.value[cell] != 0:
                bucket.note(Remark.READINGS_IN_SKIPPED_HOUR, cell)


def _repeated_hour(
    bucket: MeterBucket,
    cells: Array,
    here: Array,
    time: Array,
    spread: Array,
    options: CandidateInstants,
) -> None:
    """Set `time` at the places `here`: one file's rows of one repeated hour."""
    walls = bucket.wall[cells[here]]
    closes = options.early[cells[here]] == options.late[cells[here]]
    early, late = options.early, options.late
    if closes.sum() > (walls == walls.min()).sum() and closes.sum() > 1:
        early, late = options.closing_early, options.closing_late
    time[here] = early[cells[here]]
    here = here[early[cells[here]] != late[cells[here]]]
    if not len(here):
        return
    in_file = cells[bucket.origin[cells] == bucket.origin[cells[here[0]]]]
    around = in_file[np.abs(bucket.wall[in_file] - walls[0]) < DAY]
    outside = around[early[around] == late[around]]
    here = here[np.argsort(bucket.revision[cells[here]], kind="stable")]
    editions = [here[run] for run in runs(bucket.revision[cells[here]])]
    if _revisions_tell_passes(bucket, cells[here], outside):
        editions = [here]
        passes = [_by_revision(bucket, cells[here])]
    else:
        passes = [_by_order(bucket, cells[edition], around) for edition in editions]
    for edition, second in zip(editions, passes, strict=True):
        if second is None:
            second = _shown_once(
                bucket, cells[edition], outside, alone=all(p is None for p in passes)
            )
            spread[edition] = bucket.format_of(cells[edition[0]]).sums_repeated_hour
        for at, is_late in zip(edition, second, strict=True):
            time[at] = NO_TIME if is_late is None else (late if is_late else early)[cells[at]]
        bucket.reject(cells[edition][time[edition] == NO_TIME], RowOutcome.REPEATED_HOUR)


def _revisions_tell_passes(bucket: MeterBucket, hour: Array, outside: Array) -> bool:
    """Each time stands twice, under two revisions, while no time around it was revised."""
    pairs = set(zip(bucket.wall[hour].tolist(), bucket.revision[hour].tolist(), strict=True))
    _, counts = np.unique(bucket.wall[hour], return_counts=True)
    close = bucket.wall[outside][np.abs(bucket.wall[outside] - bucket.wall[hour[0]]) <= 3 * 3600]
    return len(pairs) == len(hour) and (counts == 2).all() and len(set(close)) == len(close)


def _by_revision(bucket: MeterBucket, hour: Array) -> list[bool | None] | None:
    walls = bucket.wall[hour].tolist()
    return [wall in walls[:at] for at, wall in enumerate(walls)]


def _by_order(bucket: MeterBucket, hour: Array, around: Array) -> list[bool | None] | None:
    walls, values = bucket.wall[hour].tolist(), bucket.value[hour].tolist()
    edition = around[bucket.revision[around] == bucket.revision[hour[0]]]
    way = direction(bucket.wall[edition])
    if way == 0 and len(set(walls)) < len(walls):
        # Without an order, only equal values can be placed.
        rows = list(zip(walls, values, strict=True))
        agree = [rows.count(row) == walls.count(row[0]) > 1 for row in rows]
        return [row in rows[:at] if agree[at] else None for at, row in enumerate(rows)]
    if way == 0:
        return None
    found = second_pass(walls[::way], values[::way])
    return found and found[::way]


def _shown_once(bucket: MeterBucket, hour: Array, outside: Array, alone: bool) -> list[bool | None]:
    """The hour stands once: the file or the revision begins or ends in it, or it was merged."""
    beside = bucket.wall[outside[bucket.revision[outside] == bucket.revision[hour[0]]]]
    before, after = (beside < bucket.wall[hour[0]]).any(), (beside > bucket.wall[hour[0]]).any()
    if before != after:
        return [bool(after)] * len(hour)
    if not alone:
        return [None] * len(hour)
    bucket.note(Remark.REPEATED_HOUR_ONCE, hour[0])
    return [False] * len(hour)
