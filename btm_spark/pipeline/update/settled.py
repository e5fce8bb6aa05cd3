"""The settled rows of a stored run's `estimates`, which few updates have to read."""

from collections.abc import Callable, Collection, Iterator
from datetime import datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.engine.parcels import Parcels, Where
from btm_spark.store.columns import INSTANT
from btm_spark.store.record import Record
from btm_spark.store.states import Owner

# Gives batches of the settled rows of these groups, or with None, of all.
SettledRows = Callable[[Collection[Owner] | None], Parcels]


def settled_rows(estimates: Callable[[Where], Parcels], record: Record) -> SettledRows:
    until = pa.scalar(datetime.fromisoformat(record["period"]["settled_until"]), INSTANT)

    def of(groups: Collection[Owner] | None) -> Parcels:
        where = {} if groups is None else {"group_id": {group.id for group in groups}}
        rows = estimates(where).map_rows(lambda b: [b.filter(pc.less(b["timestamp"], until))])
        return of_groups(rows, groups)

    return of


def of_groups(rows: Parcels, groups: Collection[Owner] | None, others: bool = False) -> Parcels:
    """The rows of these groups, or of all `others`."""

    def chosen(rows: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
        columns = [rows[name].dictionary_encode().to_pandas() for name in ("level", "group_id")]
        yield rows.filter(pa.array(pd.MultiIndex.from_arrays(columns).isin(named) != others))

    named = list(groups or ())
    return rows if groups is None else rows.map_rows(chosen)
