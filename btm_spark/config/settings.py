"""The settings of a run. docs/reference/settings.md explains each."""

from difflib import get_close_matches
from functools import cache
from typing import Literal
from zoneinfo import available_timezones

from pydantic import Field, field_validator

from btm_spark.config.base import Settings
from btm_spark.config.checks import CheckSettings
from btm_spark.config.inputs import MetersSettings, ReadingsSettings
from btm_spark.config.scada import ScadaSettings
from btm_spark.config.transformers import TransformerSettings
from btm_spark.errors import InputError

Level = Literal["meter", "transformer", "lateral", "feeder"]
MethodName = Literal["rgvp-plus", "rgvp", "direct", "physical"]

_INTERVAL_MINUTES = (5, 10, 15, 20, 30, 60)
_zones = cache(available_timezones)  # it walks the disk


class LibrarySettings(Settings):
    """`[library]`."""

    demand_exemplars: int | None = Field(default=None, ge=1, le=24)
    solar_exemplars: int | None = Field(default=None, ge=1, le=24)
    demand_sample: int = Field(default=2000, ge=10, le=10_000)
    solar_sample: int = Field(default=100, ge=1, le=2000)
    seed: int = Field(default=0, ge=0, lt=2**31)


class PhysicalSettings(Settings):
    """`[physical]`: weather and a location. The `physical` baseline needs them; others may use them."""

    weather: str | None = None
    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)
    tilt_degrees: float | None = Field(default=None, ge=0, le=90)
    azimuth_degrees: float | None = Field(default=None, ge=0, le=360)


class Config(Settings):
    """All settings of a run."""

    timezone: str | None = None
    method: MethodName = "rgvp-plus"
    interval_hours: float = 1.0
    window_hours: float = Field(default=96, ge=2, le=24 * 60)
    levels: tuple[Level, ...] = Field(default=("transformer", "lateral", "feeder"), min_length=1)
    trace: bool = False
    look_back_days: int = Field(default=7, ge=1, le=90)
    wait_days: int = Field(default=60, ge=0, le=365)
    power_factor: float = Field(default=0.95, ge=0.5, le=1)
    scratch_schema: str | None = None
    library: LibrarySettings = LibrarySettings()
    checks: CheckSettings = CheckSettings()
    readings: ReadingsSettings = ReadingsSettings()
    meters: MetersSettings = MetersSettings()
    physical: PhysicalSettings = PhysicalSettings()
    scada: ScadaSettings = ScadaSettings()
    transformers: TransformerSettings = TransformerSettings()

    @property
    def interval_minutes(self) -> int:
        return round(self.interval_hours * 60)

    def require_timezone(self) -> str:
        if self.timezone is None:
            raise InputError(
                "settings: no time zone is set, and daylight and daily routines depend on it. "
                'Give --timezone, or a setting such as timezone = "America/Chicago".'
            )
        return self.timezone

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        zones = _zones()
        if name is None or name in zones:
            return name
        nearest = get_close_matches(name, sorted(zones), n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else "use one such as 'America/Chicago'"
        raise ValueError(f"{name!r} is not an IANA time zone; {hint}")

    @field_validator("interval_hours")
    @classmethod
    def _divides_an_hour(cls, hours: float) -> float:
        if not any(abs(hours * 60 - minutes) < 0.25 for minutes in _INTERVAL_MINUTES):
            raise ValueError("must be 1, 0.5, 0.333, 0.25, 0.167 or 0.083 (60 to 5 minutes)")
        return hours
