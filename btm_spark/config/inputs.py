"""Settings that say how to read the input files."""

from typing import Literal

from btm_spark.config.base import Settings


class ReadingsSettings(Settings):
    """`[readings]`. What is left unset is detected."""

    stamp: Literal["start", "end"] | None = None
    unit: Literal["kwh", "wh", "kw", "w"] | None = None
    date_order: Literal["ymd", "dmy", "mdy"] | None = None
    max_rejected_share: float = 0.05


class MetersSettings(Settings):
    """`[meters]`. What is left unset is detected."""
