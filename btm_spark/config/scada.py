"""`[scada]`: how to take the feeder-head series. docs/scada.md explains each setting."""

from typing import Literal

from pydantic import Field

from btm_spark.config.base import Settings


class LossSettings(Settings):
    """Known losses. If one term is given, the other is zero."""

    no_load_kw: float | None = Field(default=None, ge=0)
    quadratic_per_kw: float | None = Field(default=None, ge=0)

    @property
    def given(self) -> bool:
        return self.no_load_kw is not None or self.quadratic_per_kw is not None


class FeederSettings(LossSettings):
    """`[scada.feeders.ID]`."""

    region: str | None = None


class ScadaSettings(LossSettings):
    """`[scada]`. Its losses apply to every feeder that has none of its own."""

    stamp: Literal["start", "end", "instant"] = "start"
    feeders: dict[str, FeederSettings] = Field(default_factory=dict)
