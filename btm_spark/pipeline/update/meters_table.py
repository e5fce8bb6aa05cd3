"""The `meters` table, which an update reads back."""

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.arrays import Ints
from btm_spark.core.clock import date_to_day
from btm_spark.core.service import ALWAYS, STILL
from btm_spark.pipeline.prepare.plan import FROM_THE_START, HISTORY, NOT_LEFT, seconds_of
from btm_spark.store.columns import INSTANT, batch_of_columns, schema_of
from btm_spark.store.schemas import MeterRows

_TEXT = [field.name for field in schema_of(MeterRows) if field.type == pa.string()]
# Each column's name in a plan, and what null stands for.
_INSTANTS = {
    "service_start": ("start", ALWAYS),
    "service_end": ("end", STILL),
    "declared_start": ("declared_start", ALWAYS),
    "declared_end": ("declared_end", STILL),
    "moved_at": ("moved_at", ALWAYS),
}
_DATES = {"joined": FROM_THE_START, "left": NOT_LEFT}


def meter_rows(meters: pd.DataFrame) -> pa.RecordBatch:
    """Surveyed meters as the `meters` table."""

    def instants(seconds: Ints, none: int) -> pa.Array:
        return pa.array(
            np.where(seconds == none, 0, seconds) * 10**6, INSTANT, mask=seconds == none
        )

    def dates(days: Ints, none: int) -> pa.Array:
        return pa.array(days.astype(np.int32), pa.date32(), mask=days == none)

    return batch_of_columns(
        MeterRows(
            **{name: meters[name].where(meters[name] != "", None) for name in _TEXT},
            **{
                name: instants(meters[own].to_numpy(), none)
                for name, (own, none) in _INSTANTS.items()
            },
            **{name: dates(meters[name].to_numpy(), none) for name, none in _DATES.items()},
            pv_capacity_kw=meters["pv_capacity_kw"],
            transformer_kva=meters["transformer_kva"],
            section=meters["section"],
        )
    )


def planned_meters(table: pd.DataFrame) -> pd.DataFrame:
    """The `meters` table in the form that a plan takes."""
    text = table[_TEXT].astype(object).where(table[_TEXT].notna(), "")
    return text.drop(columns=["declared_kind", "warnings"]).assign(
        **{own: seconds_of(table[name], none) for name, (own, none) in _INSTANTS.items()},
        **{
            name: [none if pd.isna(day) else date_to_day(day) for day in table[name]]
            for name, none in _DATES.items()
        },
        **{name: HISTORY[name] for name in ("exemplar", "is_head")},
        kind=text["declared_kind"],
        known_kind=text["kind"],
        pv_capacity_kw=table["pv_capacity_kw"].astype(float),
        transformer_kva=table["transformer_kva"].astype(float),
        section=table["section"],
    )
