"""The files of each format. A new one is a subclass of `ShapeFormat`, listed in `FORMATS`."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
import pandas as pd

from btm_spark.core.arrays import Floats
from btm_spark.errors import InputError
from btm_spark.export.shapes import QUALITIES, Shape
from btm_spark.pipeline.output.period import Period
from btm_spark.spreadsheet import guarded

# Seven digits keep a feeder's megawatts to a watt or so.
NUMBER = "%.7g"


class ShapeFormat(ABC):
    # The groups' files go to this folder. Beside it are the index, as .csv, and any `script`.
    folder: ClassVar[str]
    script_name: ClassVar[str | None] = None

    @abstractmethod
    def files(self, group_id: str, name: str, shape: Shape, period: Period) -> dict[str, str]:
        """A group's texts, by file name."""

    def script(self, index: pd.DataFrame, period: Period) -> str:
        return ""


class Csv(ShapeFormat):
    folder = "profiles"

    def files(self, group_id: str, name: str, shape: Shape, period: Period) -> dict[str, str]:
        columns = {
            "group_id": guarded(pd.DataFrame([group_id])).iloc[0, 0],
            "timestamp": period.stamps,
            "native_kw": shape.native,
            "pv_kw": shape.pv,
            "net_kw": shape.native - shape.pv,
            "battery_kw": shape.battery,
            "quality": np.array(QUALITIES)[shape.quality],
        }
        return {f"{name}.csv": as_csv(pd.DataFrame(columns))}


class OpenDss(ShapeFormat):
    folder = "loadshapes"
    script_name = "loadshapes.dss"

    def files(self, group_id: str, name: str, shape: Shape, period: Period) -> dict[str, str]:
        # A PVSystem ignores `useactual`, so its shape is per unit.
        per_unit = shape.pv / (shape.pmpp_kw or 1.0)
        return {f"{name}_native.csv": _column(shape.native), f"{name}_pv.csv": _column(per_unit)}

    def script(self, index: pd.DataFrame, period: Period) -> str:
        return "".join(f"{line}\n" for line in self._lines(index, period))

    def _lines(self, index: pd.DataFrame, period: Period) -> Iterator[str]:
        start, minutes = period.stamps[0], period.step_seconds // 60
        yield f"! Written by btm-spark. Hour 0 is {start}, and each value ends an interval."
        yield f"! Solve with: Set mode=yearly stepsize={minutes}m number={period.size}"
        yield "! Give each Load a kw, and each PVSystem its pmpp, %cutin=0 and %cutout=0."
        length = f"npts={period.size} minterval={minutes}"
        for row in index.itertuples():
            # As JSON an id is plain ASCII on one line, and so cannot leave its comment.
            yield f"\n! {json.dumps(row.group_id)}: {row.status}, pmpp={NUMBER % row.pmpp_kw}"
            for part, actual in (("native", "yes"), ("pv", "no")):
                name = f"{row.name}_{part}"
                values = f"mult=(file={self.folder}/{name}.csv)"
                yield f"New Loadshape.{name} {length} {values} useactual={actual}"


FORMATS: dict[str, ShapeFormat] = {"opendss": OpenDss(), "csv": Csv()}


def format_named(name: str) -> ShapeFormat:
    if name not in FORMATS:
        raise InputError(f"format: there is none called {name!r}. Use {' or '.join(FORMATS)}.")
    return FORMATS[name]


def as_csv(rows: pd.DataFrame) -> str:
    # Some versions of the csv module quote only the line breaks that end their own rows.
    text = rows.to_csv(index=False, float_format=NUMBER, lineterminator="\r\n")
    return text.replace("\r\n", "\n")


def _column(values: Floats) -> str:
    return "".join(f"{NUMBER % value}\n" for value in values.tolist())
