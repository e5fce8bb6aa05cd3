"""Tables declared as dataclasses: each field is a column, and its annotation gives the Arrow type.

An instance holds one row, or with arrays in its fields, many.
"""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
import pandas as pd
import pyarrow as pa

INSTANT = pa.timestamp("us", tz="UTC")

Text = Annotated[Any, pa.string()]
Real = Annotated[Any, pa.float64()]
Count = Annotated[Any, pa.int64()]
Flag = Annotated[Any, pa.bool_()]
Instant = Annotated[Any, INSTANT]  # microseconds since the epoch
Date = Annotated[Any, pa.date32()]  # a day number
Bytes = Annotated[Any, pa.binary()]
Texts = Annotated[Any, pa.list_(pa.string())]
Reals = Annotated[Any, pa.list_(pa.float64())]


@cache
def schema_of(table: type) -> pa.Schema:
    hints = get_type_hints(table, include_extras=True)
    return pa.schema([(name, hint.__metadata__[0]) for name, hint in hints.items()])


def batch_of_columns(columns: Any) -> pa.RecordBatch:
    """NaN becomes null: what is unknown is never a number."""
    schema = schema_of(columns.__class__)
    return _batch([getattr(columns, name) for name in schema.names], schema)


def batch_of_rows(table: type, rows: Sequence[object]) -> pa.RecordBatch:
    schema = schema_of(table)
    return _batch([[getattr(row, name) for row in rows] for name in schema.names], schema)


def _batch(columns: list[Any], schema: pa.Schema) -> pa.RecordBatch:
    return pa.RecordBatch.from_arrays(list(map(as_array, columns, schema.types)), schema=schema)


def as_array(column: Any, kind: pa.DataType) -> pa.Array:
    """In one piece, which the text of pandas 3 need not be."""
    if isinstance(column, pa.Array):
        return column
    # Arrow's own search for NaN is several times as slow.
    is_whole = isinstance(column, np.ndarray) and kind == pa.float64() and not pd.isna(column).any()
    array = pa.array(column, kind, from_pandas=not is_whole)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array
