"""Minimum daytime load, for the interconnection screen (FERC SGIP 2.4.4.1)."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from btm_spark.core.arrays import Bools, Floats, Ints
from btm_spark.core.clock import Clock
from btm_spark.core.state import State, stored
from btm_spark.planning.flows import Flows

_DAYTIME_SECONDS = (10 * 3600, 16 * 3600)  # standard time
# A gap is filled with a usual day, whose sun may not be that day's.
_LEAST_COVERAGE = 0.9
_NO_FLOW_KW = 1e-9
_KEPT_DAYS = 5
# The lowest day stands alone if it is this share below the fifth lowest, or below the mean day.
_BELOW_FIFTH, _BELOW_MEAN = 0.3, 0.75
# The estimate of PV decides the minimum if its error can be this share of it.
_DECISIVE_ERROR = 0.5

_USE, _NET = range(2)
# Ever wider sets of intervals: well read, with any flow, and all.
_SOUND, _LIVE, _ALL = range(3)
_KW, _SECONDS, _ERROR = range(3)
_SHAPE = (2, 3)


class MinimumLoad(NamedTuple):
    native_kw: float = np.nan
    net_kw: float = np.nan
    native_seconds: int | None = None
    fifth_native_kw: float = np.nan
    days: int | None = None
    note: str | None = None


@dataclass(frozen=True)
class DaytimeLows:
    """For customers' use and for net demand, and for each set of intervals."""

    lowest: Floats  # the lowest days' minima in rising order, each as kW, its time and its error
    summed: Floats  # over all days' minima
    days: Ints
    slots: Ints

    @classmethod
    def new(cls) -> "DaytimeLows":
        counts = np.zeros(_SHAPE, np.int64)
        return cls(np.full((*_SHAPE, _KEPT_DAYS, 3), np.inf), np.zeros(_SHAPE), counts, counts)

    @classmethod
    def of(cls, state: State) -> "DaytimeLows":
        others = (stored(state, name, _SHAPE) for name in ("summed", "days", "slots"))
        return cls(stored(state, "lowest", (*_SHAPE, _KEPT_DAYS, 3)), *others)

    def state(self) -> State:
        return dict(vars(self))

    def extended(self, flows: Flows) -> "DaytimeLows":
        clock = flows.clock
        if not clock.days:
            return self
        step, daytime = clock.interval_minutes * 60, _daytime(clock)

        def by_day(series: NDArray[Any]) -> NDArray[Any]:
            return series.reshape(clock.days, -1)[:, daytime]

        live = by_day(~_beside_no_flow(flows))
        sets = np.stack(
            [live & (by_day(flows.coverage) >= _LEAST_COVERAGE), live, np.ones_like(live)]
        )
        series = np.stack([by_day(flows.use), by_day(flows.net)])[:, None]
        counted = sets & ~np.isnan(series)
        kw = np.where(counted, series, np.inf)
        minima, place = kw.min(axis=-1), kw.argmin(axis=-1)
        slots = np.arange(clock.days) * clock.slots_per_day + daytime.start + place
        errors = (flows.use_high[slots] - flows.use_low[slots]) / 2
        days = np.stack([minima, clock.day_start(clock.first_day) + slots * step, errors], axis=-1)
        both = np.concatenate([self.lowest, days], axis=2)
        order = np.argsort(both[..., _KW], axis=-1, kind="stable")[..., :_KEPT_DAYS, None]
        known = np.isfinite(minima)
        return DaytimeLows(
            np.take_along_axis(both, order, axis=2),
            self.summed + np.where(known, minima, 0.0).sum(axis=-1),
            self.days + known.sum(axis=-1),
            self.slots + counted.sum(axis=(2, 3)),
        )

    def minimum(self, timezone: str) -> MinimumLoad:
        if not self.slots[_NET, _ALL]:
            return MinimumLoad(note="it has no readings from 10:00 to 16:00")
        chosen = self._chosen()
        use, net = self.lowest[_USE, chosen], self.lowest[_NET, chosen]
        note = "; ".join(self._remarks(chosen, ZoneInfo(timezone))) or None
        if not self._knows_use(chosen):
            return MinimumLoad(net_kw=net[0, _KW], days=int(self.days[_NET, chosen]), note=note)
        kw = np.where(np.isinf(use[:, _KW]), np.nan, np.maximum(use[:, _KW], 0.0))
        days = int(self.days[_USE, chosen])
        return MinimumLoad(kw[0], net[0, _KW], int(use[0, _SECONDS]), kw[-1], days, note)

    def _chosen(self) -> int:
        """The narrowest set that has most of the intervals."""
        slots = self.slots[_NET]
        return int(np.argmax(2 * slots > slots[_ALL]))

    def _knows_use(self, chosen: int) -> bool:
        return bool(2 * self.slots[_USE, chosen] > self.slots[_NET, chosen])

    def _remarks(self, chosen: int, zone: ZoneInfo) -> Iterator[str]:
        def when(series: int, among: int) -> str:
            moment = datetime.fromtimestamp(self.lowest[series, among, 0, _SECONDS], zone)
            return f"{moment:%Y-%m-%d %H:%M}"

        least, knows_use = self.lowest[:, :, 0, _KW], self._knows_use(chosen)
        if chosen == _ALL:
            yield "its meters read zero for most of the daytime: an outage, or empty premises"
        elif (lower := least[:, _ALL] < least[:, _LIVE]).any():
            yield f"an outage at {when(int(lower.argmax()), _ALL)}, with no flow, is left out"
        if chosen == _LIVE:
            yield "most of its daytime rests on filled readings"
        if (unknown := 1 - self.slots[_USE, chosen] / self.slots[_NET, chosen]) > 0.02:
            yield f"its PV is unknown in {unknown:.0%} of the daytime"
        if knows_use:
            if self._stands_alone(_USE, chosen):
                yield (
                    f"the native minimum, at {when(_USE, chosen)}, is far below other days': "
                    "an outage, a bad reading, or too low an estimate of PV"
                )
            kw, _, error = self.lowest[_USE, chosen, 0]
            if kw < 0:
                yield f"native load comes out at {kw:.3g} kW, which cannot be, so it is given as 0"
            elif error > _DECISIVE_ERROR * kw:
                yield f"the estimate of PV leaves the native minimum uncertain by {error:.2g} kW"
        is_same = knows_use and least[_USE, chosen] == least[_NET, chosen]
        if not is_same and self._stands_alone(_NET, chosen):
            yield (
                f"the net minimum, at {when(_NET, chosen)}, is far below other days': "
                "an outage, or a bad reading"
            )

    def _stands_alone(self, series: int, chosen: int) -> bool:
        kw = self.lowest[series, chosen, :, _KW]
        kw = kw[np.isfinite(kw)]
        use = self.lowest[_USE, chosen, len(kw) - 1, _KW]
        # Net demand may be near zero by chance, so a difference is judged against the load too.
        size = max(abs(kw[-1]), use if np.isfinite(use) else 0.0)
        if kw[-1] - kw[0] > _BELOW_FIFTH * size:
            return True
        mean = self.summed[series, chosen] / self.days[series, chosen]
        return bool(series == _USE and 0 <= kw[0] < (1 - _BELOW_MEAN) * mean)


def _daytime(clock: Clock) -> slice:
    """The slots of a day that start in the daytime."""
    step = clock.interval_minutes * 60
    return slice(*(-((clock.shift_seconds - edge) // step) for edge in _DAYTIME_SECONDS))


def _beside_no_flow(flows: Flows) -> Bools:
    """An outage also takes a part of the intervals in which it begins and ends."""
    dead = (np.abs(flows.net) < _NO_FLOW_KW).reshape(flows.clock.days, -1)
    beside = dead.copy()
    beside[:, 1:] |= dead[:, :-1]
    beside[:, :-1] |= dead[:, 1:]
    return beside.ravel()
