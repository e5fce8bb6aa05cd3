"""The options of a simulation, and its random streams."""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum
from functools import cached_property
from numbers import Integral, Real

import numpy as np

from btm_spark.config import load_config
from btm_spark.core.clock import Clock, standard_offset_seconds
from btm_spark.errors import InputError

_WHOLE_NUMBERS = {
    "meters": (10, 5_000_000),
    "days": (1, 3660),
    "seed": (0, 2**63 - 1),
    "interval_minutes": (5, 60),
    "meters_per_transformer": (1, 500),
    "meters_per_feeder": (10, 5_000_000),
    "meters_per_region": (10, 5_000_000),
    "snowfalls": (0, 100),
}
_NUMBERS = {
    "latitude": (-66, 66),
    "longitude": (-180, 180),
    "metered_pv_share": (0, 1),
    "hidden_pv_share": (0, 1),
    "gap_rate": (0, 0.5),
    "battery_share": (0, 1),
    "export_limit_share": (0, 1),
    "import_only_share": (0, 1),
    "real_battery_share": (0, 1),
    "retrofit_share": (0, 1),
    "happening_share": (0, 1),
    "distraction_share": (0, 1),
    "expansion_share": (0, 1),
    "kva_per_meter": (0, 100),
    "fault_share": (0, 1),
}
REAL_BATTERIES = ("self_use", "tariff", "tariff_export", "oversized")
HAPPENINGS = (
    "exchange",
    "connection",
    "disconnection",
    "lost_feed",
    "late_feed",
    "late_start",
    "pv_installed",
    "pv_first_metered",
    "generation_reversed",
    "daily_reads",
    "reads_zero",
)
FAULTS = (
    "placeholder",
    "spike",
    "wh",
    "multiplier",
    "reversed",
    "wrong_clock",
    "duplicate",
    "stuck",
    "zeros",
    "wind",
    "engine",
    "pump",
)


class Stream(IntEnum):
    """Each part draws from its own stream, so that one option does not reshuffle the others."""

    LAYOUT = 0
    SYSTEMS = 1
    EVENTS = 2
    WEATHER = 3
    REGION = 4
    DEMAND = 5
    PANELS = 6
    CONTROLS = 7
    GAPS = 8
    BATTERY = 9
    HAPPENINGS = 10
    DISTRACTIONS = 11
    SNOWFALLS = 12
    SNOW = 13
    EXPANSIONS = 14
    RATINGS = 15
    FAULTS = 16


@dataclass(frozen=True)
class Utility:
    """What to simulate. The same options give the same data. See docs/reference/simulation.md."""

    meters: int = 500
    days: int = 90
    seed: int = 0
    interval_minutes: int = 60
    start: date = date(2024, 3, 1)
    latitude: float = 39.0
    longitude: float = -94.6
    timezone: str = "America/Chicago"
    metered_pv_share: float = 0.05
    hidden_pv_share: float = 0.30
    meters_per_transformer: int = 5
    meters_per_feeder: int = 2000
    meters_per_region: int = 10_000
    gap_rate: float = 0.005
    battery_share: float = 0.0
    export_limit_share: float = 0.0
    events: bool = True
    import_only_share: float = 0.0
    real_battery_share: float = 0.0
    real_batteries: tuple[str, ...] = REAL_BATTERIES
    retrofit_share: float = 0.0
    happening_share: float = 0.0
    happenings: tuple[str, ...] = HAPPENINGS
    distraction_share: float = 0.0
    snowfalls: int = 0
    expansion_share: float = 0.0
    kva_per_meter: float = 0.0
    fault_share: float = 0.0
    faults: tuple[str, ...] = FAULTS

    def __post_init__(self) -> None:
        for name, limits in _WHOLE_NUMBERS.items():
            self._check_range(name, Integral, "a whole number", *limits)
        for name, bounds in _NUMBERS.items():
            self._check_range(name, Real, "a number", *bounds)
        if self.interval_minutes not in (5, 10, 15, 20, 30, 60):
            raise InputError("simulation: interval_minutes must be 5, 10, 15, 20, 30 or 60.")
        if self.metered_pv_share + self.hidden_pv_share > 1:
            raise InputError("simulation: metered_pv_share + hidden_pv_share must be at most 1.")
        if type(self.start) is not date or not 1971 <= self.start.year <= 2200:
            raise InputError(
                f"simulation: start = {self.start!r} must be a date from 1971 to 2200."
            )
        self._check_kinds("real_batteries", REAL_BATTERIES)
        self._check_kinds("happenings", HAPPENINGS)
        self._check_kinds("faults", FAULTS)
        if self.happening_share and self.days < 2:
            raise InputError("simulation: happening_share needs days to be at least 2.")
        self._check_place()

    @cached_property
    def clock(self) -> Clock:
        first_day = (self.start - date(1970, 1, 1)).days
        return Clock(first_day, self.days, self.interval_minutes, self.timezone)

    def _check_range(self, name: str, kind: type, noun: str, low: float, high: float) -> None:
        value = getattr(self, name)
        is_number = isinstance(value, kind) and not isinstance(value, bool)
        if not (is_number and low <= getattr(self, name) <= high):
            raise InputError(
                f"simulation: {name} = {value!r} must be {noun} from {low:,} to {high:,}."
            )

    def _check_kinds(self, name: str, known: tuple[str, ...]) -> None:
        kinds = getattr(self, name)
        if not (isinstance(kinds, tuple | list) and kinds and all(kind in known for kind in kinds)):
            raise InputError(
                f"simulation: {name} = {kinds!r} must be a list of some of {', '.join(known)}."
            )
        object.__setattr__(self, name, tuple(kinds))  # The options are a cache's key.

    def _check_place(self) -> None:
        load_config({"timezone": str(self.timezone)})
        ahead_hours = standard_offset_seconds(self.timezone) / 3600 - self.longitude / 15
        if abs((ahead_hours + 12) % 24 - 12) > 3.5:
            raise InputError(
                f"simulation: longitude {self.longitude} is far from the time zone "
                f"{self.timezone}, so the sun would rise at odd hours. Set latitude, longitude "
                "and timezone together."
            )


def random_stream(utility: Utility, stream: Stream, index: int = 0) -> np.random.Generator:
    """Random numbers for one meter or region, whichever process asks and in whatever order."""
    return np.random.default_rng([int(stream), int(index), int(utility.seed)])
