"""Columns that tell apart the rows of one meter and time, whatever they are named."""

from collections.abc import Sequence

import pandas as pd

from btm_spark.ingest.detect.header import DATE
from btm_spark.ingest.detect.roles import ColumnRoles
from btm_spark.ingest.detect.sample import MOST_LABELS, HeadSample
from btm_spark.ingest.text.arrays import to_numpy
from btm_spark.ingest.time.stamps import DAY

# A daylight-saving flag tells rows apart too, but only in one hour of the day.
_LEAST_HOURS = 3
_MOST_REPEATS = 0.8


def telling_apart(sample: HeadSample, roles: ColumnRoles, spare: Sequence[int]) -> list[int]:
    """Those of the `spare` columns that differ wherever a meter, channel and time stand twice."""
    spare = [c for c in spare if len(sample.texts(c)) > 1 and not sample.is_measurement(c)]
    spare = [column for column in spare if not DATE.search(sample.texts(column)[0])]
    if roles.meter is not None:
        spare = [column for column in spare if len(sample.texts(column)) <= MOST_LABELS]
    if not spare:
        return []
    when = roles.when
    keys = (
        roles.meter,
        roles.channel,
        roles.unit,
        *roles.parts,
        when.date,
        when.time,
        when.counter,
    )
    key = [column for column in keys if column is not None]
    columns = {*key, *spare, *(quantity.column for quantity in roles.quantities[:4])}
    rows = pd.DataFrame({c: to_numpy(sample.fields.column(c)) for c in columns})
    rows = rows.assign(hour=sample.walls(when.date, when.time) % DAY // 3600).drop_duplicates()
    repeated = rows[rows.duplicated(key, keep=False)]
    all_day = repeated["hour"].nunique() >= _LEAST_HOURS or roles.quantities[0].day is not None
    if not len(repeated) or not (all_day or len(repeated) > len(rows) / 2):
        return []
    differs = repeated.groupby(key)[spare].nunique() > 1
    found = [column for column in spare if differs[column].mean() >= _MOST_REPEATS]
    return sorted(found, key=lambda column: repeated.duplicated([*key, column]).sum())
