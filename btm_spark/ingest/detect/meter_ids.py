"""The meter of a file that has no meter column."""

import re

import pyarrow as pa

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import DATE, Header, title_facts
from btm_spark.ingest.detect.repeats import telling_apart
from btm_spark.ingest.detect.roles import ColumnRoles, is_ignored
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import Answer, ask, listing
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import is_blank
from btm_spark.ingest.text.ids import clean_ids

_NO_IDS = vocab.TIME | vocab.TARIFFS - {"e", "b"} | vocab.NOTES | {"type", "unit", "units"}


def require_meter_column(
    sample: HeadSample, columns: ColumnRoles, settings: ReadingsSettings
) -> None:
    """A file without a meter column is about one meter, unless another column may hold ids."""
    if columns.meter is not None or columns.per_meter or settings.meter_id:
        return
    names = sample.names
    unused = [c for c in range(len(names)) if c not in columns.used and sample.texts(c)]
    unused = [
        column for column in unused if names[column] and not is_ignored(names[column], settings)
    ]
    ids = telling_apart(sample, columns, unused)
    if not ids and not id_in_title(sample.header):
        ids = [column for column in unused if _may_hold_ids(sample, column)]
        ids.sort(
            key=lambda column: (not sample.looks_like_ids(column), -len(sample.texts(column)[0]))
        )
    if ids:
        text = f"no column is named like a meter id; is it {listing([names[c] for c in ids])}?"
        note = 'if the file is about one meter, set meter_id = "ID" under [readings] instead'
        raise ask(text, Answer("readings.columns", "meter_id", names[ids[0]], note))


def _may_hold_ids(sample: HeadSample, column: int) -> bool:
    """An id is one word, stands on every row, and stays the same from one time to the next."""
    name, texts, cells = sample.names[column], sample.texts(column), sample.fields.column(column)
    otherwise = vocab.has(name, _NO_IDS) or vocab.is_value(name) or vocab.is_other_measure(name)
    if (
        otherwise
        or DATE.search(texts[0])
        or is_blank(cells).mean() > 0.1
        or sample.is_measurement(column)
    ):
        return False
    if len(texts) > max(1, len(cells) / 4) or any(
        re.search(r"[.,]\d|\D \D", text) for text in texts
    ):
        return False
    return sample.looks_like_ids(column) or (len(texts) == 1 and len(cells) < 2)


def id_in_title(header: Header) -> str:
    """The id on a title line such as `Meter Number,007` or `NMI: 4102`."""
    found = [
        (not re.search(r"\d", value), rank, value)
        for name, value in title_facts(header)
        if (rank := vocab.id_rank(name)) is not None
    ]
    return clean_ids(pa.array([min(found)[2]]))[0].as_py() if found else ""
