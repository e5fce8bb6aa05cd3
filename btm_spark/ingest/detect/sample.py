"""The first rows of a table, from which its format is detected."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from btm_spark.config.base import Settings
from btm_spark.ingest.detect.header import Header, column_named
from btm_spark.ingest.text.arrays import PADDING, is_blank
from btm_spark.ingest.text.fields import split_fields
from btm_spark.ingest.text.numbers import looks_numeric


class HeadSample:
    def __init__(self, header: Header, lines: Sequence[str]) -> None:
        self.header, self.names, self.title = header, header.names, header.title
        self.fields = split_fields(pa.array(lines, pa.string()), header.separator)
        self._texts: dict[int, list[str]] = {}

    def texts(self, column: int) -> list[str]:
        """A column's distinct texts, without blanks, in order of appearance."""
        if column not in self._texts:
            unique = pc.unique(pc.utf8_trim(self.fields.column(column), PADDING))
            texts = unique.filter(pa.array(~is_blank(unique))).to_pylist()
            self._texts[column] = [text for text in texts if text != self.names[column]]
        return self._texts[column]

    def is_numeric(self, column: int) -> bool:
        """Mostly numbers, or nothing but blanks."""
        texts = self.texts(column)[:30]
        return sum(map(looks_numeric, texts)) >= len(texts) / 2

    def given(self, columns: Settings) -> dict[str, int]:
        """The columns that `[readings.columns]` names, by role."""
        return {
            role: column_named(self.names, name, f"{role} under [readings.columns]")
            for role, name in columns.model_dump(exclude_none=True).items()
        }
