"""A table with a row for each interval. The other layouts are variations of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from btm_spark.config.inputs import ReadingsSettings
from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import names_in
from btm_spark.ingest.detect.roles import ColumnRoles, label_meaning
from btm_spark.ingest.formats.base import ExportFormat, ParseContext
from btm_spark.ingest.formats.delimited.other_lines import SEVERAL_EXPORTS, may_be_headed
from btm_spark.ingest.formats.delimited.row_reader import RowReader
from btm_spark.ingest.formats.records import Lines, ParsedValues, RegisterName
from btm_spark.ingest.messages import listing
from btm_spark.ingest.tally import FormatEvidence
from btm_spark.ingest.text.arrays import rows_containing
from btm_spark.ingest.text.fields import is_filler, join_broken_cells
from btm_spark.ingest.text.vocabulary import has, is_value, unit_in


@dataclass(frozen=True, kw_only=True)
class DelimitedRows(ExportFormat):
    layout = "a row per interval"
    splittable = True

    columns: ColumnRoles
    # The texts that the head shows in unused columns. All rows are searched for others.
    watched: dict[int, list[str]] = field(default_factory=dict, compare=False)

    def read(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        lines = self._data_lines(lines, context.evidence)
        return self.read_rows(lines, context) if len(lines.text) else None

    def read_rows(self, lines: Lines, context: ParseContext) -> ParsedValues | None:
        """`lines` are rows of data, at least one."""
        return RowReader(lines, self, self.columns, context, self.watched).values()

    def reads_like(self, other: ExportFormat) -> bool:
        alike = isinstance(other, DelimitedRows) and self.columns == other.columns
        return alike and super().reads_like(other)

    def count_values(self, rows: Sequence[str]) -> int:
        return len(rows) * len(self.columns.quantities)

    def details(self, meters: Sequence[str]) -> dict[str, str]:
        return super().details(meters) | _describe(self, meters)

    def unused_values(self, settings: ReadingsSettings) -> list[str]:
        used = self.columns.used
        names = [name for at, name in enumerate(self.header.names) if at not in used]
        energies = [n for n in names if is_value(n) and unit_in(n) in ("kwh", "wh", "mwh")]
        meanings = {name: label_meaning(name, settings) for name in energies}
        return [
            name for name, means in meanings.items() if means.flow != "ignore" and not means.plain
        ]

    def unused_multipliers(self) -> list[str]:
        named = [
            c for c, name in enumerate(self.header.names) if has(name, frozenset({"multiplier"}))
        ]
        ones = [
            c for c in self.watched if all(re.fullmatch(r"1([.,]0*)?", t) for t in self.watched[c])
        ]
        return [self.header.names[column] for column in named if column not in ones]

    def _data_lines(self, lines: Lines, evidence: FormatEvidence) -> Lines:
        """Without empty lines, and without the header where files were joined."""
        separator, names = self.header.separator, self.header.names
        lines = replace(lines, text=join_broken_cells(lines.text, separator, len(names)))
        keep = ~is_filler(lines.text, separator)
        if self.is_typed:
            return lines.where(keep)
        date = names[self.columns.when.date] or names[-1]
        for row in rows_containing(lines.text, date):
            if names_in(lines.text[row].as_py(), separator) != names:
                continue
            if self.header.title and not self.names_meters:
                if not may_be_headed(self, self.columns):
                    raise InputError(SEVERAL_EXPORTS)
                evidence.add_novel((-1, ""), [lines.text[row].as_py()])
            keep[row] = False
        return lines.where(keep)


def _describe(form: DelimitedRows, meters: Sequence[str]) -> dict[str, str]:
    columns, names = form.columns, form.header.names

    def named(*found: int | None) -> str:
        return listing([names[column] for column in found if column is not None])

    values = []
    for quantity in columns.quantities:
        day = quantity.day
        shown = (
            f"{named(day.columns[0])} to {named(day.columns[-1])}"
            if day
            else named(quantity.column)
        )
        by_label = columns.channel is not None and len(columns.quantities) == 1
        flow = form.flow_of(RegisterName.of(quantity.flow or "net", quantity.name))
        values.append(shown if by_label else f"{shown} = {flow}")
    details = {
        "meter column": named(columns.meter),
        "meter": listing(meters, 3) if any(meters) else "",
        "time columns": named(*columns.when.columns),
        "values": f"{len(values):,} meters" if columns.per_meter else "; ".join(values),
        "channel column": named(columns.channel),
        "added up over": named(*columns.parts),
        "unit column": named(columns.unit),
        "revision column": named(columns.revision),
        "quality column": named(*columns.quality),
        "unused columns": named(*sorted(set(range(len(names))) - columns.used)),
    }
    return {name: text for name, text in details.items() if text}
