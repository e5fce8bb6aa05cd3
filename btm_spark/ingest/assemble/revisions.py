"""Revisions that replace more than the value with the same stamp."""

import numpy as np

from btm_spark.ingest.assemble.bucket import MeterBucket
from btm_spark.ingest.outcomes import RowOutcome
from btm_spark.ingest.text.arrays import Array, runs
from btm_spark.ingest.time.stamps import DAY

# Two versions of a day agree if their totals are this close: values are rounded to the watt-hour.
_SAME_DAY_KWH = 0.05


def without_replaced_days(bucket: MeterBucket, cells: Array) -> Array:
    """One register's cells, less the days that a format sent again as a whole."""
    whole = np.array([form.revises_days for form in bucket.plan.formats])[bucket.format[cells]]
    if not whole.any():
        return cells
    own = cells[whole]
    own = own[np.argsort(bucket.wall[own] // DAY, kind="stable")]
    days = bucket.wall[own] // DAY
    differs = (np.diff(bucket.revision[own]) != 0) | (np.diff(bucket.minutes[own]) != 0)
    changes = (days[1:] == days[:-1]) & differs
    again = own[np.isin(days, days[1:][changes])]
    replaced = [_replaced(bucket, again[run]) for run in runs(bucket.wall[again] // DAY)]
    return np.setdiff1d(cells, np.concatenate(replaced)) if replaced else cells


def _replaced(bucket: MeterBucket, day: Array) -> Array:
    """All but the latest version that has a value."""
    used, revision = bucket.outcome[day] == RowOutcome.USED, bucket.revision[day]
    if not used.any():
        return day[:0]
    is_latest = revision == revision[used].max()
    bucket.outcome[day[~is_latest]] = RowOutcome.SUPERSEDED
    latest, minutes = day[is_latest], bucket.minutes[day[is_latest]]
    if len(lengths := np.unique(minutes)) == 1:
        return day[~is_latest]
    # Nothing says which interval came last. The finest stands if they agree.
    totals = [
        np.nanmean(bucket.value[latest[minutes == length]]) * 1440 / length for length in lengths
    ]
    agree = np.ptp(totals) <= _SAME_DAY_KWH
    dropped = latest[minutes > lengths[0]] if agree else latest
    bucket.reject(dropped, RowOutcome.DUPLICATE if agree else RowOutcome.CONFLICTING_DUPLICATE)
    return np.append(day[~is_latest], dropped)


def within_later_rows(bucket: MeterBucket, cells: Array, time: Array, is_end: bool) -> Array:
    """Which cells lie inside the stated interval of a later revision. `time` is sorted."""
    revision, minutes = bucket.revision[cells], bucket.minutes[cells].astype(np.int64)
    inside = np.zeros(len(cells), bool)
    if revision.min() == revision.max():
        return inside
    for length in np.unique(minutes[minutes > 0])[1:]:
        long = np.flatnonzero((minutes == length) & (bucket.outcome[cells] == RowOutcome.USED))
        if len(long):
            # The nearest long row that ends after each cell, or that starts before it.
            at = np.searchsorted(time[long], time, "left" if is_end else "right") - (not is_end)
            near = long[np.clip(at, 0, len(long) - 1)]
            depth = (time[near] - time) * (1 if is_end else -1)
            inside |= (depth >= 0) & (depth < length * 60) & (revision < revision[near])
    return inside
