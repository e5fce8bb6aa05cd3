"""What an update knows of the run that it continues, and how the meters table carries over."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.span import date_to_day
from btm_spark.pipeline.engine.parcels import Parcels
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.prepare.plan import ALWAYS, STILL
from btm_spark.pipeline.tables.schemas import batch

LISTED = [
    "meter_id",
    "transformer_id",
    "lateral_id",
    "feeder_id",
    "kind",
    "region",
    "pv_capacity_kw",
]
_TEXT = [*LISTED[:-1], "declared_kind", "warnings"]


@dataclass(frozen=True)
class Earlier:
    meters: pd.DataFrame  # as `from_table` gives them
    library: StoredLibrary
    states: Parcels  # batches of the `state` table
    checkpoint_day: int
    end_day: int
    settled: bool  # some days are settled, so there are states to go on from

    @property
    def listed(self) -> pd.DataFrame:
        """The meters table that the run was last given."""
        return self.meters.loc[self.meters["end_day"] == STILL, LISTED]

    def lists_the_same(self, meters: pd.DataFrame) -> bool:
        old, new = (
            table[LISTED].sort_values("meter_id", ignore_index=True)
            for table in (self.listed, meters)
        )
        return bool(old.equals(new))

    def carry_over(self, meters: pd.DataFrame) -> pd.DataFrame:
        """Today's meters, and those that have left: their past still belongs to their groups."""
        known = self.meters.set_index("meter_id")
        serving = known[known["end_day"] == STILL]
        current = meters.assign(
            first_day=meters["meter_id"].map(serving["first_day"]).fillna(self.checkpoint_day),
            end_day=STILL,
            known_kind=meters["meter_id"].map(known["known_kind"]).fillna(""),
        ).astype({"first_day": "int64"})
        gone = self.meters[~self.meters["meter_id"].isin(meters["meter_id"])]
        gone = gone.assign(end_day=np.minimum(gone["end_day"], self.end_day))
        return pd.concat([current, gone[current.columns]], ignore_index=True)


def to_table(meters: pd.DataFrame) -> pa.RecordBatch:
    """Surveyed meters as the `meters` table."""

    def dates(column: str, none: int) -> pa.Array:
        days = meters[column].to_numpy(dtype=np.int32)
        return pa.array(days, pa.date32(), mask=days == none)

    text = {name: meters[name].where(meters[name] != "", None) for name in _TEXT}
    days = {"joined": dates("first_day", ALWAYS), "left": dates("end_day", STILL)}
    return batch("meters", {**meters[["pv_capacity_kw", "section"]], **text, **days})


def from_table(table: pd.DataFrame) -> pd.DataFrame:
    """The `meters` table in the form that a plan takes."""

    def days(column: str, none: int) -> list[int]:
        return [none if pd.isna(when) else date_to_day(when) for when in table[column]]

    text = table[_TEXT].astype(object).where(table[_TEXT].notna(), "")
    return text.assign(
        kind=text["declared_kind"],
        known_kind=text["kind"],
        pv_capacity_kw=table["pv_capacity_kw"].astype(float),
        section=table["section"],
        first_day=days("joined", ALWAYS),
        end_day=days("left", STILL),
    )
