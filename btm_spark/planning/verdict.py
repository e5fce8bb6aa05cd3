"""A rated transformer's figures: whether it is overloaded, in which way, and how sure that is."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btm_spark.planning.loading import Duty, Peaks, Wear

# A series that is unknown in less of the time than this is taken as whole, as for a group's status.
_MATERIAL_SHARE = 0.02
# No transformer survives the upper one for an hour, and none is bought for the lower.
_LEAST_PERCENT, _MOST_PERCENT = 1.0, 400.0
# An overload no longer than this may be one bad reading.
_BRIEF_HOURS = 1.0
# While an inverter is briefly off, the net has all the load, and the estimate still adds PV to it.
_BRIEF_NATIVE_HOURS = 3.0


class Loading(NamedTuple):
    """docs/reference/tables.md has each, under its name in `groups`."""

    rating_kva: float = np.nan
    peak_net_loading_percent: float = np.nan
    peak_native_loading_percent: float = np.nan
    peak_native_loading_low_percent: float = np.nan
    peak_native_loading_high_percent: float = np.nan
    peak_reverse_loading_percent: float = np.nan
    overload_hours: float = np.nan
    native_overload_hours: float = np.nan
    ageing_hours: float = np.nan
    pv_headroom_kw: float = np.nan
    overload: str | None = None
    overload_is_sure: bool | None = None
    loading_note: str | None = None


@dataclass(frozen=True)
class Verdict:
    duty: Duty
    peaks: Peaks
    wear: Wear | None  # None if the settled days were counted under another basis
    is_whole: bool  # nothing material is missing from the group's series
    is_pv_sound: bool  # nor in doubt

    def loading(self) -> Loading:
        peaks, wear = self.peaks, self.wear
        if not peaks.net_hours:
            return Loading(self.duty.kva, loading_note="it has no readings")
        overload, doubts = self._overload(), list(self._doubts())
        use = (peaks.use, peaks.use_low, peaks.use_high)
        native, low, high = (self._percent(kw) if self._knows_use else np.nan for kw in use)
        return Loading(
            rating_kva=self.duty.kva,
            peak_net_loading_percent=self._percent(peaks.forward),
            peak_native_loading_percent=native,
            peak_native_loading_low_percent=low,
            peak_native_loading_high_percent=high,
            peak_reverse_loading_percent=self._percent(peaks.reverse),
            overload_hours=wear.over_hours if wear else np.nan,
            native_overload_hours=wear.use_over_hours if wear and self._knows_use else np.nan,
            ageing_hours=wear.ageing_hours if wear else np.nan,
            pv_headroom_kw=self._headroom(),
            overload=overload,
            overload_is_sure=not doubts if overload else None,
            loading_note="; ".join([*doubts, *self._gaps()]) or None,
        )

    @property
    def _knows_use(self) -> bool:
        return 2 * self.peaks.use_hours > self.peaks.net_hours

    @property
    def _knows_sun(self) -> bool:
        wear = self.wear
        return bool(wear and np.isfinite(wear.room) and 2 * wear.sun_hours > self.peaks.net_hours)

    def _percent(self, kw: float) -> float:
        return 100 * max(kw, 0.0) / self.duty.limit_kw if np.isfinite(kw) else np.nan

    def _headroom(self) -> float:
        if self.peaks.reverse >= self.duty.limit_kw:
            return 0.0
        return self.wear.room * self.wear.peak_sun if self.wear and self._knows_sun else np.nan

    def _overload(self) -> str | None:
        peaks, limit = self.peaks, self.duty.limit_kw
        if max(peaks.forward, peaks.reverse) > limit:
            return "as_metered" if peaks.forward >= peaks.reverse else "reverse"
        if peaks.use > limit:
            return "only_without_pv"
        return "none" if self._knows_use else None

    def _doubts(self) -> Iterator[str]:
        """Why the kind of overload is not sure."""
        peaks, limit, overload = self.peaks, self.duty.limit_kw, self._overload()
        percent = self._percent(max(peaks.forward, peaks.reverse))
        if not _LEAST_PERCENT <= percent <= _MOST_PERCENT:
            yield f"its flow peaks at {percent:.3g}% of its rating: check the rating and its meters"
        if overload in ("as_metered", "reverse"):
            if peaks.fully_read <= limit:
                yield "it is over its rating only while some of its readings are filled"
            elif self.wear and self.wear.over_hours <= _BRIEF_HOURS:
                yield "it is over its rating for an hour at most, which may be one bad reading"
        elif overload:
            if not self.is_whole or not self.is_pv_sound:
                yield f"its estimates are {'uncertain' if self.is_whole else 'incomplete'}"
            if not np.isfinite(peaks.use_high):
                yield "the method gives no interval for its PV"
            elif peaks.use_low <= limit < peaks.use_high:
                yield "without PV, its rating lies within the 90% interval of its peak"
            elif self.wear and 0 < self.wear.use_over_hours <= _BRIEF_NATIVE_HOURS:
                yield "without PV it is over its rating for so few hours that PV may have been off then"

    def _gaps(self) -> Iterator[str]:
        """What the figures leave out."""
        peaks, wear = self.peaks, self.wear
        if not self.is_whole and self._overload() in ("as_metered", "reverse"):
            yield "its estimates are incomplete"
        if (unknown := 1 - peaks.use_hours / peaks.net_hours) > _MATERIAL_SHARE:
            yield f"its PV is unknown in {unknown:.0%} of its intervals"
        if not wear:
            yield "its settled days were not counted under this rating: start a new run"
            return
        if not self._knows_sun:
            yield "its region has too little PV to show the sun's shape"
        elif (unknown := 1 - wear.sun_hours / peaks.net_hours) > _MATERIAL_SHARE:
            yield f"its headroom leaves out the {unknown:.0%} of intervals whose sun is unknown"
        if _MATERIAL_SHARE < (unknown := 1 - wear.ambient_hours / peaks.net_hours) < 1:
            ambient_c = self.duty.config.transformers.ambient_c
            yield f"the air is taken as {ambient_c:g} °C in {unknown:.0%} of its intervals"
