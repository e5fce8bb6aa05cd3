"""A group's energies and peaks. Those of the settled days are kept, so an update only adds to them."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from btm_spark.core.arrays import Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, stored

Each = TypeVar("Each")


# The order of the fields is that of the stored arrays.
class Summed(NamedTuple, Generic[Each]):
    net: Each
    pv: Each
    hidden_pv: Each
    native: Each
    coverage: Each
    residual: Each  # |fitted net − net| of the meters with hidden PV
    fitted_net: Each  # their |net| in the same slots
    pv_with_net: Each  # PV where net is known too
    filled: Each
    unrecorded_export: Each
    borrowed: Each  # 1 where exports stand in for metered PV


class Peaked(NamedTuple, Generic[Each]):
    net: Each
    native: Each
    reverse: Each


@dataclass(frozen=True)
class Totals:
    sums: Floats
    known: Ints  # the slots that each sum covers
    peaks: Floats
    peak_seconds: Ints

    @classmethod
    def of(cls, state: State) -> "Totals":
        summed, peaked = (len(Summed._fields),), (len(Peaked._fields),)
        if not state:
            peaks = np.full(peaked, -np.inf)
            return cls(
                np.zeros(summed), np.zeros(summed, np.int64), peaks, np.zeros(peaked, np.int64)
            )
        return cls(
            stored(state, "sums", summed),
            stored(state, "known", summed),
            stored(state, "peaks", peaked),
            stored(state, "peak_seconds", peaked),
        )

    def state(self) -> State:
        return dict(vars(self))

    def sum(self) -> Summed[float]:
        """NaN where nothing is known."""
        return Summed(*np.where(self.known > 0, self.sums, np.nan))

    def slots(self) -> Summed[int]:
        return Summed(*self.known)

    def coverage(self) -> float:
        return self.sum().coverage / max(self.slots().coverage, 1)

    def pv_coverage(self) -> float:
        """The share of the slots with a net demand in which PV is known too."""
        slots = self.slots()
        return slots.native / slots.net if slots.net else np.nan

    def peak(self) -> Peaked[float]:
        return Peaked(*np.where(np.isinf(self.peaks), np.nan, self.peaks))

    def peak_at(self) -> Peaked[int]:
        return Peaked(*self.peak_seconds.tolist())

    def extended(
        self, summed: Summed[Floats | float], peaked: Peaked[Floats], slots: slice, clock: Clock
    ) -> "Totals":
        after = Totals(**{name: array.copy() for name, array in vars(self).items()})
        count = slots.stop - slots.start
        for place, series in enumerate(summed):
            if isinstance(series, np.ndarray):
                part = series[slots]
                known = ~np.isnan(part)
                after.sums[place] += part.sum() if known.all() else part[known].sum()
                after.known[place] += np.count_nonzero(known)
            elif not np.isnan(series):
                after.sums[place] += series * count
                after.known[place] += count
        for place, series in enumerate(peaked if count else ()):
            part = series[slots]
            peak = np.fmax.reduce(part)
            if peak > after.peaks[place]:
                after.peaks[place] = peak
                after.peak_seconds[place] = clock.epoch_seconds[slots][np.argmax(part == peak)]
        return after
