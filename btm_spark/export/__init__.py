"""A run's native load and PV as shapes for power-flow tools. See docs/power-flow.md."""

from typing import TYPE_CHECKING

from btm_spark.lazy import loader

if TYPE_CHECKING:
    from btm_spark.export.api import write_shapes

__all__ = ["write_shapes"]

__getattr__, __dir__ = loader(__name__, {"api": ("write_shapes",)})
