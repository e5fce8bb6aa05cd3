"""One channel's readings, and the rule for rows that share an instant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btm_spark.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Readings:
    """One channel of one meter."""

    seconds: Ints  # the start of each reading, since the epoch
    kwh: Floats
    stated: Ints | None = None  # each one's length in seconds, where the input gives it; else 0

    def __len__(self) -> int:
        return len(self.kwh)

    def where(self, keep: Bools | Ints | slice) -> "Readings":
        stated = None if self.stated is None else self.stated[keep]
        return Readings(self.seconds[keep], self.kwh[keep], stated)

    def stated_or_zero(self) -> Ints:
        return np.zeros(len(self), dtype=np.int64) if self.stated is None else self.stated


NO_READINGS = Readings(np.zeros(0, dtype=np.int64), np.zeros(0))


def joined(parts: Sequence[Readings]) -> Readings:
    if len(parts) <= 1:
        return parts[0] if parts else NO_READINGS
    any_stated = any(part.stated is not None for part in parts)
    return Readings(
        np.concatenate([part.seconds for part in parts]),
        np.concatenate([part.kwh for part in parts]),
        np.concatenate([part.stated_or_zero() for part in parts]) if any_stated else None,
    )


def distinct(readings: Readings) -> tuple[Readings, Readings]:
    """One reading an instant, in time order; and the rows that contradict each other.

    Nothing says which of two different values is right, so that instant's reading becomes NaN.
    """
    if (readings.seconds[1:] > readings.seconds[:-1]).all():
        return readings, NO_READINGS
    ordered = readings.where(np.argsort(readings.seconds, kind="stable"))
    seconds, kwh = ordered.seconds, ordered.kwh
    starts = np.flatnonzero(np.diff(seconds, prepend=seconds[0] - 1))
    low, high = np.minimum.reduceat(kwh, starts), np.maximum.reduceat(kwh, starts)
    agree = np.isclose(low, high, rtol=1e-6, atol=0)
    contradicting = np.repeat(~agree, np.diff(starts, append=len(seconds)))
    stated = None if ordered.stated is None else np.maximum.reduceat(ordered.stated, starts)
    kept = Readings(seconds[starts], np.where(agree, low, np.nan), stated)
    return kept, ordered.where(contradicting)


def corrected(old: Readings, new: Readings) -> tuple[Readings, int]:
    """Two distinct sets of readings, the new one winning; and how many readings that changes."""
    replaced = np.isin(old.seconds, new.seconds)
    before, after = old.kwh[replaced], new.kwh[np.isin(new.seconds, old.seconds)]
    same = (before == after) | (np.isnan(before) & np.isnan(after))
    return distinct(joined([old.where(~replaced), new]))[0], len(new.kwh) - int(same.sum())
