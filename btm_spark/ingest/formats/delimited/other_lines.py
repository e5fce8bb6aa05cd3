"""Lines among the rows that hold no reading: totals, notes, and the start of another table."""

import re
from collections.abc import Sequence

from btm_spark.errors import InputError
from btm_spark.ingest.detect.roles import ColumnRoles
from btm_spark.ingest.formats.base import ExportFormat
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.numbers import looks_numeric

_OWN_FILES = "Keep each export in a file of its own, and give their folder."
SEVERAL_EXPORTS = f"holds several exports, each with its own title. {_OWN_FILES}"

_TOTAL = re.compile(r"(?i)^\W*((grand |sub)?totals?|sum|summe|totaal|gesamt|end of|average)\b|^#")
_LONGEST_CAPTION_WORDS = 5


def is_total_or_note(cells: Sequence[str]) -> bool:
    is_note = len(cells) < 2 and not re.search(r"\d[,;\t|]", "".join(cells))
    return is_note or any(_TOTAL.match(cell) for cell in cells)


def may_be_headed(form: ExportFormat, columns: ColumnRoles) -> bool:
    """Whether headers further down could give the direction of its one column of values."""
    one = len(columns.quantities) == 1 and columns.quantities[0].day is None
    return one and columns.channel is None and not (columns.per_meter or form.is_typed)


def is_heading(cells: Sequence[str], names: Sequence[str]) -> bool:
    """Whether these are the header's names, but for the words of direction."""

    def frame(name: str) -> list[str]:
        return [word for word in vocab.words(name) if word not in vocab.FLOW_WORDS]

    return len(cells) == len(names) and all(
        frame(cell) == frame(name) and bool(cell) == bool(name)
        for cell, name in zip(cells, names, strict=True)
    )


def refuse_other_table(cells: Sequence[str], form: ExportFormat, rows_follow: bool) -> None:
    """Stop at a line without a time under which the rows may mean something else."""
    names = [vocab.key(name) for name in form.header.names if name]
    keys, shown = [vocab.key(cell) for cell in cells], ", ".join(cells)[:120]
    if keys == names or not cells:
        return
    in_words = not any(map(looks_numeric, cells))
    named = any(map(vocab.is_value, cells)) and any(vocab.has(c, vocab.TIME) for c in cells)
    shared = len(set(keys) & set(names))
    if shared >= max(2, len(names) / 2) or (rows_follow and in_words and named and len(cells) > 1):
        raise InputError(f"a different header appears among the rows: {shown!r}. {_OWN_FILES}")
    if not rows_follow or len(cells) > 2 or any(_TOTAL.match(cell) for cell in cells):
        return
    caption = re.sub(r"[:\s]+\S*\d\S*$", "", cells[0])
    has_id = (
        vocab.id_rank(caption) is not None and re.search(r"\d", shown) and not form.names_meters
    )
    short = len(cells) == 1 and len(vocab.words(shown)) <= _LONGEST_CAPTION_WORDS
    if has_id or (short and vocab.meaning(shown).flow):
        raise InputError(f"the line {shown!r} begins another table among the rows. {_OWN_FILES}")
