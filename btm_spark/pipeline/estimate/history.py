"""What a group's planning figures keep of the days so far, and its stored form."""

from dataclasses import dataclass, replace

import numpy as np

from btm_spark.config import Config
from btm_spark.core.arrays import Floats, mean_present
from btm_spark.core.state import State, nest, part, stored
from btm_spark.planning.flows import Flows, day_slots
from btm_spark.planning.loading import Duty, Peaks, Wear, basis
from btm_spark.planning.minimum import DaytimeLows, MinimumLoad
from btm_spark.planning.verdict import Loading, Verdict

HISTORY_PART = "history"  # of a group's state

_OF_STATUS = {"partial": "its estimates are incomplete", "uncertain": "its estimates are uncertain"}


@dataclass(frozen=True)
class History:
    lows: DaytimeLows
    peaks: Peaks | None  # of every transformer, since a rating may come later
    wear: Wear | None  # None without a rating, or if the settled days were counted under another

    @classmethod
    def new(cls, level: str, duty: Duty | None) -> "History":
        peaks = Peaks() if level == "transformer" else None
        return cls(DaytimeLows.new(), peaks, Wear() if duty else None)

    @classmethod
    def of(cls, state: State, duty: Duty | None) -> "History":
        peaks = wear = None
        if "peaks" in state:
            peaks = Peaks(*stored(state, "peaks", (len(Peaks._fields),)))
        if duty and "wear" in state:
            now = basis(duty.kva, duty.config)
            if (stored(state, "basis", now.shape) == now).all():
                wear = Wear(*stored(state, "wear", (len(Wear._fields),)))
        return cls(DaytimeLows.of(part(state, "lows")), peaks, wear)

    def state(self, duty: Duty | None) -> State:
        state = nest(lows=self.lows.state())
        if self.peaks:
            state["peaks"] = np.array(self.peaks)
        if self.wear and duty:
            state |= {"wear": np.array(self.wear), "basis": basis(duty.kva, duty.config)}
        return state

    def extended(self, flows: Flows, duty: Duty | None, days: range) -> "History":
        """By some days of the clock that `flows` and `duty` are on."""
        slots, flows, wear = day_slots(days, flows.clock), flows.during(days), None
        if self.wear and duty:
            during = replace(duty, sun=duty.sun[slots], ambient_c=duty.ambient_c[slots])
            wear = self.wear.extended(flows, during)
        return History(self.lows.extended(flows), self.peaks and self.peaks.extended(flows), wear)

    def minimum(self, timezone: str, status: str) -> MinimumLoad:
        found = self.lows.minimum(timezone)
        notes = filter(None, [found.note, _OF_STATUS.get(status)])
        return found._replace(note="; ".join(notes) or None)

    def loading(self, duty: Duty | None, status: str) -> Loading:
        if not (duty and self.peaks):
            return Loading()
        is_whole, is_pv_sound = status not in ("partial", "not_estimated"), status != "uncertain"
        return Verdict(duty, self.peaks, self.wear, is_whole, is_pv_sound).loading()


def duty_of(kva: float, config: Config, solar: Floats | None, ambient_c: Floats) -> Duty | None:
    """None without a rating. `solar` has the region's exemplars, whose mean is the sun's shape."""
    if np.isnan(kva):
        return None
    if solar is None:
        return Duty(kva, config, np.full(len(ambient_c), np.nan), ambient_c)
    return Duty(kva, config, mean_present(solar), ambient_c)
