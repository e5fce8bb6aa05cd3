"""One meter that is delivered under two ids."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from btm_spark.checks.faults import Fault, lasting
from btm_spark.checks.periods import runs
from btm_spark.checks.series import Series

# An old and a new meter may share the two days around their exchange.
_LEAST_DAYS = 3


def duplicates(neighbours: Sequence[Series]) -> Iterator[tuple[int, Fault]]:
    """Among series of one channel. Each fault comes with the place of its series."""
    prints = np.array([series.days.fingerprint for series in neighbours])
    order = np.argsort(prints, axis=0, kind="stable")
    ranked = np.take_along_axis(prints, order, axis=0)
    equal = ranked[1:] == ranked[:-1]
    suspects = np.bincount(np.r_[order[1:][equal], order[:-1][equal]], minlength=len(prints))
    places = np.flatnonzero(suspects >= _LEAST_DAYS).tolist()
    copies: set[int] = set()
    for first, second in combinations(sorted(places, key=lambda p: _rank(neighbours[p])), 2):
        same = prints[first] == prints[second]
        if np.count_nonzero(same) < _LEAST_DAYS or copies & {first, second}:
            continue
        original, copy = neighbours[first], neighbours[second]
        for start, stop in _equal_hours(original, copy):
            if np.count_nonzero(same[start // 24 : -(-stop // 24)]) >= _LEAST_DAYS:
                copies.add(second)
                yield from zip((first, second), _faults(original, copy, start, stop), strict=True)


def _rank(series: Series) -> tuple[bool, int, bool, int, str]:
    """The original is the one that an earlier job kept, or that reported first, or is listed with PV."""
    before, name = series.ongoing("duplicate"), series.meter.meter_id
    start = series.period(0, len(series.kw))[0] // 24
    return bool(before and before.voids), start, not series.meter.has_pv, len(name), name


def _equal_hours(one: Series, other: Series) -> Iterator[tuple[int, int]]:
    both = np.flatnonzero(~np.isnan(one.kw + other.kw))
    equal = one.kw[both].astype(np.float32) == other.kw[both].astype(np.float32)
    return ((int(both[first]), int(both[last - 1]) + 1) for first, last in runs(equal))


def _faults(original: Series, copy: Series, start: int, stop: int) -> tuple[Fault, Fault]:
    """The original's and the copy's."""
    kept, dropped = original.meter.meter_id, copy.meter.meter_id

    def fault(other: str, outcome: str) -> Fault:
        evidence = f"Its readings equal those of {other} for {lasting(stop - start)}."
        period = copy.period(start, stop)
        return Fault(
            "duplicate", *period, "none", f"{evidence} {outcome}", copy.energy(start, stop)
        )

    own = fault(dropped, "They are counted once, under this id.")
    before = copy.ongoing("duplicate")
    if copy.energy(0, start) or (before and not before.is_absent and before.voids):
        # It is a meter in its own right, which was given another's readings.
        return own, replace(
            fault(kept, "Its own are missing, and were filled."), action="set_aside"
        )
    if original.meter.transformer_id != copy.meter.transformer_id:
        own = replace(own, doubt="it is also delivered under an id on another transformer")
    theirs = fault(kept, "They are counted once, under that id.")
    return own, replace(theirs, action="repaired", is_absent=True, doubt=own.doubt)
