"""Whether a typed table needs no parsing."""

from collections.abc import Iterable, Sequence

import pandas as pd
import pyarrow as pa

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.canonical.columns import OPTIONAL, REQUIRED
from btm_spark.ingest.sources.typed_tables import TypedTable
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.ids import clean_ids
from btm_spark.ingest.text.typed import is_number, is_text

_CANONICAL = tuple(map(vocab.key, (*REQUIRED, *OPTIONAL)))
_PEEKED_ROWS = 1000


def is_canonical(table: TypedTable, settings: ReadingsSettings) -> bool:
    """Whether the table can be passed on as it is, judging by its schema and its first rows."""
    types = {vocab.key(field.name): field.type for field in table.schema}
    is_instant = bool(getattr(types.get("timestamp"), "tz", None))
    if not (is_instant and "meterid" in types and is_number(types.get("kwh", pa.null()))):
        return False
    if table.ingested:
        return True
    telling = vocab.REVISION | vocab.UNIT | vocab.CHANNEL | vocab.QUALITY | {"type"}
    others = [name for name in table.schema.names if vocab.key(name) not in _CANONICAL]
    if _changes_values(settings) or any(vocab.has(n, telling) or vocab.is_value(n) for n in others):
        return False
    head = table.head(_PEEKED_ROWS)
    texts = {
        vocab.key(field.name): set(column.drop_null().to_pylist())
        for field, column in zip(head.schema, head.columns, strict=True)
        if is_text(field.type)
    }
    ids, labels = texts.get("meterid", set()), texts.get("channel", set())
    if "" in labels or _name_flows(labels):
        return False
    return set(clean_ids(pa.array(list(ids), pa.string())).to_pylist()) == ids


def frame_is_canonical(
    names: Sequence[str], columns: Sequence[pd.Series], settings: ReadingsSettings
) -> bool:
    """Whether `canonical_pandas_readings` is enough. It also tidies, and says what is missing."""
    given = dict(zip(map(vocab.key, names), columns, strict=True))
    has_flows = "kwh" not in given and any(vocab.meaning(name).flow for name in names)
    channels = given["channel"].dropna().unique() if "channel" in given else []
    labels = (str(label).strip().lower() for label in channels)
    is_spelled = settings.date_order in ("dmy", "mdy") or settings.decimal == ","
    return not (
        _changes_values(settings)
        or is_spelled
        or has_flows
        or _name_flows(label for label in labels if vocab.meaning(label).flow != "ignore")
    )


def _changes_values(settings: ReadingsSettings) -> bool:
    plain = ReadingsSettings(stamp="start", unit="kwh", cumulative=False)
    names = ("stamp", "unit", "cumulative", "negate", "columns", "channels")
    return any(getattr(settings, name) not in (None, getattr(plain, name)) for name in names)


def _name_flows(labels: Iterable[str]) -> bool:
    """An unknown channel is left for the pipeline to reject; "Net" or "delivered" needs reading."""
    return any(vocab.meaning(label).flow for label in set(labels) - {"net", "generation"})
