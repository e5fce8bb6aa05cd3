"""The meter of a file that has no meter column."""

import re

import pyarrow as pa

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.columns import ColumnRoles
from btm_spark.ingest.detect.header import Header, names_in
from btm_spark.ingest.detect.sample import HeadSample
from btm_spark.ingest.messages import listing
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.ids import clean_ids


def require_meter_column(
    sample: HeadSample, columns: ColumnRoles, settings: ReadingsSettings
) -> None:
    """A file without a meter column is about one meter, unless another column may hold ids."""
    if columns.meter is not None or columns.per_meter or settings.meter_id:
        return
    if id_in_title(sample.header):
        return
    unused = [c for c in range(len(sample.names)) if c not in columns.used and sample.texts(c)]
    ids = [c for c in unused if not any(re.search(r"[.,]\d", text) for text in sample.texts(c))]
    if ids:
        raise InputError(
            f"no column is named like a meter id; is it {listing([sample.names[c] for c in ids])}? "
            'Set meter_id = "COLUMN" under [readings.columns], or, if the file is about one '
            'meter, meter_id = "ID" under [readings].'
        )


def id_in_title(header: Header) -> str:
    """The id on a title line such as `Meter Number,007` or `NMI: 4102`."""
    found = []
    for line in header.title:
        cells = names_in(line, header.separator)
        cells = tuple(cells[0].split(":", 1)) if len(cells) == 1 else cells
        if len(cells) > 1 and (rank := vocab.id_rank(cells[0])) is not None:
            found.append((not re.search(r"\d", cells[1]), rank, cells[1]))
    return clean_ids(pa.array([min(found)[2]]))[0].as_py() if found else ""
