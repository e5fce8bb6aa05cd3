"""The `meters` table, which an update reads back."""

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.clock import date_to_day
from btm_spark.pipeline.prepare.plan import ALWAYS, STILL
from btm_spark.pipeline.tables.columns import batch_of_columns, schema_of
from btm_spark.pipeline.tables.schemas import MeterRows

_TEXT = [field.name for field in schema_of(MeterRows) if field.type == pa.string()]


def meter_rows(meters: pd.DataFrame) -> pa.RecordBatch:
    """Surveyed meters as the `meters` table."""

    def dates(column: str, none: int) -> pa.Array:
        days = meters[column].to_numpy(dtype=np.int32)
        return pa.array(days, pa.date32(), mask=days == none)

    text = {name: meters[name].where(meters[name] != "", None) for name in _TEXT}
    return batch_of_columns(
        MeterRows(
            **text,
            pv_capacity_kw=meters["pv_capacity_kw"],
            joined=dates("first_day", ALWAYS),
            left=dates("end_day", STILL),
            section=meters["section"],
        )
    )


def planned_meters(table: pd.DataFrame) -> pd.DataFrame:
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
