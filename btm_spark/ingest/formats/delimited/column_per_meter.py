"""A table with a column for each meter."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.ingest.detect.header import Header
from btm_spark.ingest.detect.roles import ColumnRoles, quantity_named
from btm_spark.ingest.formats.base import ParseContext
from btm_spark.ingest.formats.delimited.interval_rows import DelimitedRows
from btm_spark.ingest.formats.delimited.row_reader import RowReader
from btm_spark.ingest.formats.records import Lines, ParsedValues
from btm_spark.ingest.text.arrays import is_blank
from btm_spark.ingest.text.fields import TABLE_SEPARATOR, split_fields


@dataclass(frozen=True, kw_only=True)
class ColumnPerMeter(DelimitedRows):
    layout = "a column per meter"

    def read_rows(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        lines, header, columns = _row_per_value(lines, self.header, self.columns, context.settings)
        if not len(lines.text):
            return None
        return RowReader(lines, replace(self, header=header), columns, context).values()


def _row_per_value(
    lines: Lines, header: Header, columns: ColumnRoles, settings: ReadingsSettings
) -> tuple[Lines, Header, ColumnRoles]:
    """Rewrite a table with a column for each meter as one with a meter column."""
    names, fields = header.names, split_fields(lines.text, header.separator)
    meters = np.array([quantity.column for quantity in columns.quantities])
    row, column = (
        np.repeat(np.arange(len(lines.text)), len(meters)),
        np.tile(meters, len(lines.text)),
    )
    values = fields.cells(row, column)
    # A blank is no reading; but a row of the wrong width must reach the rejected rows.
    misfit = (fields.overflows(len(names)) | (fields.count < len(names)))[row]
    kept = np.flatnonzero(~is_blank(values) | misfit | (settings.blank == "zero"))
    shared = sorted(columns.used - set(meters))
    texts = [fields.cells(row[kept], at) for at in shared]
    ids = [re.sub(r"(?i)\s*[(\[][km]?wh?[)\]]$", "", name) for name in names]
    texts += [pa.array(ids).take(column[kept]), pc.utf8_lpad(values.take(kept), 1)]
    texts.append(pa.array(["", "(row has the wrong width)"]).take(misfit[kept].astype(np.int8)))
    joined = pc.utf8_rtrim(pc.binary_join_element_wise(*texts, TABLE_SEPARATOR), TABLE_SEPARATOR)

    def moved(owner: object, *roles: str) -> dict[str, int]:
        found = {role: getattr(owner, role) for role in roles}
        return {role: shared.index(at) for role, at in found.items() if at is not None}

    when = moved(columns.when, "date", "time", "counter", "end", "duration", "offset")
    value = quantity_named("value", len(shared) + 1, settings)
    long = replace(
        columns,
        when=replace(columns.when, **when),  # type: ignore[arg-type]
        quantities=(replace(value, unit=columns.quantities[0].unit),),
        meter=len(shared),
        per_meter=False,
        quality=tuple(map(shared.index, columns.quality)),
        **moved(columns, "channel", "unit", "revision"),  # type: ignore[arg-type]
    )
    header = Header(TABLE_SEPARATOR, (*(names[at] for at in shared), "meter", "value"))
    return replace(lines.take(row[kept]), text=joined), header, long
