"""What an update knows of the run that it continues, and how the meters table carries over."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from btm_spark.config import Config, load_config
from btm_spark.core.clock import Clock
from btm_spark.engine.parcels import Parcels
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.prepare.plan import FORMER_ID_COLUMN, HISTORY, ID_COLUMN, NOT_LEFT
from btm_spark.pipeline.prepare.resume import Checkpoint
from btm_spark.pipeline.update.air import stored_air
from btm_spark.pipeline.update.meters_table import planned_meters
from btm_spark.pipeline.update.migrate import current_states, stale_groups
from btm_spark.pipeline.update.settled import SettledRows
from btm_spark.planning.air import Air
from btm_spark.store.record import FeederLosses, Record, feeder_losses_in
from btm_spark.store.states import Owner

# What the user's table says of a meter.
_LISTED = [
    *ID_COLUMN.values(),
    "kind",
    "region",
    "pv_capacity_kw",
    "declared_start",
    "declared_end",
    "transformer_kva",
]
_LEVELS = ("transformer", "lateral", "feeder")


@dataclass(frozen=True)
class PreviousRun:
    meters: pd.DataFrame  # as `planned_meters` gives them
    library: StoredLibrary
    checkpoint: Checkpoint
    open_seconds: int  # where its open days begin
    end_seconds: int
    feeder_losses: dict[str, FeederLosses]
    config: Config
    air: Air | None
    stale: frozenset[Owner] | None  # the groups whose planning figures no longer hold; None for all
    settled_rows: SettledRows

    @classmethod
    def of(
        cls,
        record: Record,
        meters: pd.DataFrame,
        library: StoredLibrary,
        states: Parcels,
        groups: Callable[[], pd.DataFrame],
        settled_rows: SettledRows,
    ) -> "PreviousRun":
        """`groups` reads that table, which only a migration needs."""
        period = record["period"]
        checkpoint = Checkpoint(
            current_states(states, record, groups),
            period["checkpoint_day"],
            period["end_day"],
            period["has_settled_days"],
            run_start_seconds=_seconds(period["start"]),
            shift_seconds=period.get("shift_seconds", 0),
        )
        edges = _seconds(period["settled_until"]), _seconds(period["end"])
        return cls(
            planned_meters(meters),
            library,
            checkpoint,
            *edges,
            feeder_losses_in(record),
            load_config(record["settings"]),
            air=stored_air(states) if record["counts"].get("air_temperatures") else None,
            stale=stale_groups(record),
            settled_rows=settled_rows,
        )

    def clock(self, end_day: int) -> Clock:
        """From the run's first day up to this one."""
        config, checkpoint = self.config, self.checkpoint
        zone, shift = config.require_timezone(), checkpoint.shift_seconds
        clock = Clock(0, 1, config.interval_minutes, zone, shift)
        first_day = clock.day_of(checkpoint.run_start_seconds)
        return replace(clock, first_day=first_day, days=end_day - first_day)

    @property
    def listed(self) -> pd.DataFrame:
        """The meters table that the run was last given, as `with_history` gives it."""
        return self.meters.loc[self.meters["left"] == NOT_LEFT, _LISTED].assign(**HISTORY)

    def lists_the_same(self, planned: pd.DataFrame) -> bool:
        old, new = (
            table.loc[table["left"] == NOT_LEFT, _LISTED].sort_values("meter_id").astype(str)
            for table in (self.meters, planned)
        )
        return old.to_numpy().tolist() == new.to_numpy().tolist()

    def carry_over(self, meters: pd.DataFrame) -> pd.DataFrame:
        """Today's meters, and those that have left: their past still belongs to their groups."""
        known = self.meters.set_index("meter_id")
        is_known = meters["meter_id"].isin(known.index)
        new = meters[~is_known].assign(joined=self.checkpoint.day)
        same = meters[is_known].reset_index(drop=True)
        before = known.loc[same["meter_id"]].reset_index()
        lasting = [name for name in HISTORY if name not in ("left", "is_head")]
        same = self._with_moves(same.assign(**before[lasting]), before)
        gone = self.meters[~self.meters["meter_id"].isin(meters["meter_id"])]
        gone = gone.assign(left=np.minimum(gone["left"], self.checkpoint.end_day))
        parts = [part[meters.columns] for part in (same, new, gone) if len(part)]
        return self._with_ratings(pd.concat(parts, ignore_index=True), meters)

    def _with_ratings(self, meters: pd.DataFrame, listed: pd.DataFrame) -> pd.DataFrame:
        """Today's table decides for its transformers, unless it has no ratings at all."""
        tables = [self.meters, listed] if listed["transformer_kva"].notna().any() else [self.meters]
        latest = pd.concat(table[["transformer_id", "transformer_kva"]] for table in tables)
        kva = latest.drop_duplicates("transformer_id", keep="last").set_index("transformer_id")
        return meters.assign(transformer_kva=meters["transformer_id"].map(kva["transformer_kva"]))

    def _with_moves(self, meters: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
        """A meter in other groups than before is in them from where the stored run ends."""
        columns = [ID_COLUMN[level] for level in _LEVELS]
        moved = (meters[columns] != before[columns]).any(axis=1)
        # One that moves again within the open days stays until now in the groups that it first left.
        settled = meters["moved_at"] <= self.open_seconds
        former = {
            FORMER_ID_COLUMN[level]: meters[FORMER_ID_COLUMN[level]].mask(
                moved & settled, before[ID_COLUMN[level]]
            )
            for level in _LEVELS
        }
        return meters.assign(**former, moved_at=meters["moved_at"].mask(moved, self.end_seconds))


def _seconds(instant: str) -> int:
    return int(datetime.fromisoformat(instant).timestamp())
