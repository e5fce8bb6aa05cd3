"""Whether a typed table needs no parsing."""

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import types as T

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.canonical.columns import OPTIONAL, REQUIRED
from btm_spark.ingest.sources.spark_tables import SparkTable, quoted
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.ids import clean_ids

_CANONICAL = tuple(map(vocab.key, (*REQUIRED, *OPTIONAL)))
_PEEKED_ROWS = 1000


def is_canonical(table: SparkTable, settings: ReadingsSettings) -> bool:
    """Whether the table can be passed on as it is, judging by its schema and its first rows."""
    types = {vocab.key(field.name): field.dataType for field in table.frame.schema}
    typed = isinstance(types.get("timestamp"), T.TimestampType)
    if not (typed and "meterid" in types and isinstance(types.get("kwh"), T.NumericType)):
        return False
    if table.ingested:
        return True
    plain = ReadingsSettings(stamp="start", unit="kwh", cumulative=False)
    for name in ("stamp", "unit", "cumulative", "negate", "columns", "channels"):
        if getattr(settings, name) not in (None, getattr(plain, name)):
            return False
    telling = vocab.REVISION | vocab.UNIT | vocab.CHANNEL | vocab.QUALITY | {"type"}
    others = [name for name in table.names if vocab.key(name) not in _CANONICAL]
    if any(vocab.has(name, telling) or vocab.is_value(name) for name in others):
        return False
    ids, labels = (_first_texts(table, column) for column in ("meterid", "channel"))
    # An unknown channel is left for the pipeline to reject; "Net" or "delivered" needs reading.
    if any(not label or vocab.meaning(label).flow for label in labels - {"net", "generation"}):
        return False
    return set(clean_ids(pa.array(list(ids), pa.string())).to_pylist()) == ids


def _first_texts(table: SparkTable, key: str) -> set[str]:
    """The distinct texts in the first rows of a column, if it is one of text."""
    fields = [field for field in table.frame.schema if vocab.key(field.name) == key]
    if not fields or not isinstance(fields[0].dataType, T.StringType):
        return set()
    name = fields[0].name
    if table.files and table.files[0].local:
        file = pq.ParquetFile(table.files[0].path)
        if name in file.schema_arrow.names:
            batch = next(file.iter_batches(_PEEKED_ROWS, columns=[name]), None)
            return set(batch[0].drop_null().to_pylist()) if batch else set()
    rows = table.frame.select(quoted(name)).take(_PEEKED_ROWS)
    return {row[0] for row in rows if row[0] is not None}
