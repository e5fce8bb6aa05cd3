"""One channel's readings, and the rule for rows that share an instant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints

# Values this close are one value, which was stored once in single precision or printed shorter.
_SAME_SHARE, _SAME_KWH = 1e-6, 1e-9


@dataclass(frozen=True)
class Readings:
    """One channel of one meter."""

    seconds: Ints  # the start of each reading, since the epoch
    kwh: Floats
    stated: Ints | None = None  # each one's length in seconds, where the input gives it; else 0
    estimated: Bools | None = None  # flagged as estimated or substituted; None if none is

    def __len__(self) -> int:
        return len(self.kwh)

    def where(self, keep: Bools | Ints | slice) -> "Readings":
        stated = None if self.stated is None else self.stated[keep]
        estimated = None if self.estimated is None else self.estimated[keep]
        return Readings(self.seconds[keep], self.kwh[keep], stated, estimated)

    def is_estimated(self) -> Bools:
        return np.zeros(len(self), dtype=bool) if self.estimated is None else self.estimated

    def stated_or_zero(self) -> Ints:
        return np.zeros(len(self), dtype=np.int64) if self.stated is None else self.stated


NO_READINGS = Readings(np.zeros(0, dtype=np.int64), np.zeros(0))


def joined(parts: Sequence[Readings]) -> Readings:
    if len(parts) <= 1:
        return parts[0] if parts else NO_READINGS
    any_stated = any(part.stated is not None for part in parts)
    any_estimated = any(part.estimated is not None for part in parts)
    return Readings(
        np.concatenate([part.seconds for part in parts]),
        np.concatenate([part.kwh for part in parts]),
        np.concatenate([part.stated_or_zero() for part in parts]) if any_stated else None,
        np.concatenate([part.is_estimated() for part in parts]) if any_estimated else None,
    )


@dataclass(frozen=True)
class Duplicates:
    """What becomes of rows in time order, some of which share an instant."""

    firsts: Ints  # each instant's first row
    values: Floats  # each instant's value
    superseded: Bools  # by row
    contradicting: Bools  # by row


def resolve_duplicates(seconds: Ints, values: Floats, revision: Floats | None = None) -> Duplicates:
    """A value outranks NaN, the latest revision outranks earlier ones, and equal rows count once.

    Nothing says which of two different values is right, so that instant's value becomes NaN.
    """
    firsts = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
    rows = np.diff(firsts, append=len(seconds))
    superseded = np.zeros(len(seconds), bool)
    if revision is not None:
        latest = np.maximum.reduceat(np.where(np.isnan(values), -np.inf, revision), firsts)
        superseded = revision < np.repeat(latest, rows)
        values = np.where(superseded, np.nan, values)
    low, high = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    differ = low < high
    differ[differ] = ~np.isclose(low[differ], high[differ], rtol=_SAME_SHARE, atol=_SAME_KWH)
    contradicting = np.repeat(differ, rows) & ~np.isnan(values)
    return Duplicates(firsts, np.where(differ, np.nan, low), superseded, contradicting)


def distinct(readings: Readings) -> tuple[Readings, Readings]:
    """One reading an instant, in time order; and the rows that contradict each other.

    A measured value outranks an estimate.
    """
    if (readings.seconds[1:] > readings.seconds[:-1]).all():
        return readings, NO_READINGS
    ordered = readings.where(np.argsort(readings.seconds, kind="stable"))
    rank = None if ordered.estimated is None else (~ordered.estimated).astype(np.float64)
    found = resolve_duplicates(ordered.seconds, ordered.kwh, rank)
    stated = None if ordered.stated is None else np.maximum.reduceat(ordered.stated, found.firsts)
    estimated = None
    if ordered.estimated is not None:
        estimated = np.logical_and.reduceat(ordered.estimated | found.superseded, found.firsts)
    kept = Readings(ordered.seconds[found.firsts], found.values, stated, estimated)
    return kept, ordered.where(found.contradicting)


def corrected(old: Readings, new: Readings) -> tuple[Readings, int]:
    """Two distinct sets of readings, the new one winning; and how many readings that changes."""
    if not len(new) or (len(old) and old.seconds[-1] < new.seconds[0]):  # as on most nights
        return joined([old, new]), len(new)
    replaced = np.isin(old.seconds, new.seconds)
    before, after = old.where(replaced), new.where(np.isin(new.seconds, old.seconds))
    same = (before.kwh == after.kwh) | (np.isnan(before.kwh) & np.isnan(after.kwh))
    same &= before.is_estimated() == after.is_estimated()
    return distinct(joined([old.where(~replaced), new]))[0], len(new.kwh) - int(same.sum())
