"""What an update knows of the run that it continues, and how the meters table carries over."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from btm_spark.pipeline.engine.parcels import Parcels
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.prepare.plan import STILL
from btm_spark.pipeline.prepare.resume import Checkpoint
from btm_spark.pipeline.tables.record import FeederLosses, Record, feeder_losses_in
from btm_spark.pipeline.update.meters_table import planned_meters

LISTED = [
    "meter_id",
    "transformer_id",
    "lateral_id",
    "feeder_id",
    "kind",
    "region",
    "pv_capacity_kw",
]


@dataclass(frozen=True)
class PreviousRun:
    meters: pd.DataFrame  # as `planned_meters` gives them
    library: StoredLibrary
    checkpoint: Checkpoint
    feeder_losses: dict[str, FeederLosses]

    @classmethod
    def of(
        cls, record: Record, meters: pd.DataFrame, library: StoredLibrary, states: Parcels
    ) -> "PreviousRun":
        period = record["period"]
        checkpoint = Checkpoint(
            states, period["checkpoint_day"], period["end_day"], period["has_settled_days"]
        )
        return cls(planned_meters(meters), library, checkpoint, feeder_losses_in(record))

    @property
    def listed(self) -> pd.DataFrame:
        """The meters table that the run was last given."""
        return self.meters.loc[self.meters["end_day"] == STILL, LISTED]

    def lists_the_same(self, planned: pd.DataFrame) -> bool:
        old, new = (
            table.loc[table["end_day"] == STILL, LISTED].sort_values("meter_id", ignore_index=True)
            for table in (self.meters, planned)
        )
        return bool(old.equals(new))

    def carry_over(self, meters: pd.DataFrame) -> pd.DataFrame:
        """Today's meters, and those that have left: their past still belongs to their groups."""
        known = self.meters.set_index("meter_id")
        serving = known[known["end_day"] == STILL]
        current = meters.assign(
            first_day=meters["meter_id"].map(serving["first_day"]).fillna(self.checkpoint.day),
            end_day=STILL,
            known_kind=meters["meter_id"].map(known["known_kind"]).fillna(""),
        ).astype({"first_day": "int64"})
        gone = self.meters[~self.meters["meter_id"].isin(meters["meter_id"])]
        gone = gone.assign(end_day=np.minimum(gone["end_day"], self.checkpoint.end_day))
        return pd.concat([current, gone.filter(current.columns)], ignore_index=True)
