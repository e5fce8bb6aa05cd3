"""`[checks]`: overruling the checks of meters. docs/meter-faults.md explains each setting."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from btm_spark.config.base import Settings

FaultKind = Literal[
    "placeholder",
    "spike",
    "wrong_scale",
    "reversed",
    "wrong_clock",
    "duplicate",
    "stuck",
    "zeros",
    "not_solar",
    "daytime_dip",
]


class MeterRule(Settings):
    """`[checks.meters.ID]`."""

    accept: bool | tuple[FaultKind, ...] = False
    set_aside: bool = False
    factor: float | None = None
    late_hours: int = Field(default=0, ge=-12, le=12)
    no_pv: bool = False
    channel: Literal["net", "generation"] = "net"
    start: date | None = None
    end: date | None = None

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.factor == 0:
            raise ValueError("factor must not be 0; to leave readings out, use set_aside = true")
        if self.set_aside and (self.factor is not None or self.late_hours):
            raise ValueError("readings cannot be both set aside and repaired; keep one of the two")
        if self.start and self.end and self.end < self.start:
            raise ValueError("end must not be before start")
        return self


class CheckSettings(Settings):
    enabled: bool = True
    meters: dict[str, MeterRule] = Field(default_factory=dict)
