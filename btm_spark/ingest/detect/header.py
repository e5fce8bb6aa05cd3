"""Finding the header among the first lines of a file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from btm_spark.config.inputs import FileSettings
from btm_spark.errors import InputError
from btm_spark.ingest.messages import Answer, Unclear, ask, listing
from btm_spark.ingest.text.arrays import PADDING
from btm_spark.ingest.text.fields import MAX_LINE_CHARACTERS, split_line
from btm_spark.ingest.text.numbers import looks_numeric
from btm_spark.ingest.text.vocabulary import key, unit_in
from btm_spark.ingest.time.stamps import NO_TIME, parse_stamp, parse_time

MAX_COLUMNS = 20_000

SEPARATORS = ",;\t|"
MAX_TITLE_ROWS = 100

DATE = re.compile(
    r"(?<![\w.-])\d{1,4}([-/.])(?:\d{1,2}|[A-Za-z]{3})\1\d"
    r"|(?i:\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? +(?:\d\d?,? +)?\d{4}\b)"
)
_REGISTER_CODE = re.compile(r"\b[1-9]\.(?:8|29)\.\d\b")


@dataclass(frozen=True)
class Header:
    """Column names, and the number of lines before the first row of data."""

    separator: str
    names: tuple[str, ...]
    skip: int = 0
    title: tuple[str, ...] = ()

    @property
    def usual_decimal(self) -> str | None:
        """What `1.234` means if no other number tells. Semicolons go with either mark."""
        return None if self.separator == ";" else "."


def find_header(
    lines: Sequence[str],
    known: Callable[[str], bool],
    settings: FileSettings,
    section: str,
    dated: bool = False,
) -> Header:
    """The line and separator that give the most `known` names; the first such line.

    Where the rows are `dated`, the line above them is the header even if no name is known.
    """
    require_table(lines[:MAX_TITLE_ROWS])
    separators = settings.separator or SEPARATORS
    if settings.column_names:
        skip = settings.header_row or 0
        body = "".join(lines[skip : skip + 20])
        return Header(max(separators, key=body.count), settings.column_names, skip)
    filled = [row for row, line in enumerate(lines[:MAX_TITLE_ROWS]) if line.strip(PADDING)]
    rows = [row for row in filled if not DATE.search(_REGISTER_CODE.sub("", lines[row]))]
    if settings.header_row:
        rows = [min(settings.header_row, len(lines)) - 1]
    candidates = []
    for row in rows:
        for separator in separators:
            names = names_in(lines[row], separator)
            _check_width(names)
            score = sum(known(name) for name in set(names) if len(name) < 200)
            candidates.append((score, len(names) > 1, -row, len(names), separator))
    score, several, upward, _, separator = max(candidates, default=(0, False, 0, 0, ""))
    if dated and not settings.header_row:
        best = -upward if several and score else None
        if (above := _above_dated_rows(lines, filled, separators, best)) is not None:
            return _with_units(lines, *above)
    if not several or not (score or settings.header_row):
        if dated and filled and DATE.search(lines[filled[0]]):
            raise _no_header(lines[filled[0]], separators)
        shown = lines[filled[0]][:80] if filled else ""
        raise InputError(
            f"no header with known column names was found; the file begins {shown!r}. Under "
            f"[{section}], set header_row and separator, or column_names if it has no header."
        )
    return _with_units(lines, -upward, separator)


def _above_dated_rows(
    lines: Sequence[str], filled: list[int], separators: str, best: int | None
) -> tuple[int, str] | None:
    """The line of words over the first run of dated rows, and its separator.

    It displaces the `best` line by names only if that heads a title's table of one row.
    """
    for place, row in enumerate(filled[:-1]):
        below = [lines[each] for each in filled[place + 1 : place + 4]]
        separator = max(
            separators, key=lambda mark: min(t.count(mark) for t in [lines[row], *below])
        )
        names = names_in(lines[row], separator)
        words = len(names) > 1 and not any(looks_numeric(n) or DATE.search(n) for n in names)
        fits = lines[row].count(separator) >= len(names_in(below[0], separator)) - 1
        if not (words and fits and all(map(DATE.search, below))):
            continue
        between = [lines[each] for each in filled if best is not None and best < each < row]
        is_title = (
            len(between) == 1 and re.search(r"\d", between[0]) and lines[row] != lines[best or 0]
        )
        return (row, separator) if best is None or is_title else None
    return None


def _no_header(line: str, separators: str) -> Unclear:
    """Names for the columns, by what the first row holds."""
    names: list[str] = []
    cells = split_line(line, max(separators, key=line.count))
    for number, cell in enumerate((cell.strip(PADDING) for cell in cells), start=1):
        kinds = ["meter_id"] if number == 1 else []
        if DATE.search(cell) and any(
            parse_stamp(cell, o, None)[0] != NO_TIME for o in ("dmy", "mdy")
        ):
            kinds = ["timestamp", "end"] if ":" in cell else ["date"]
        elif ":" in cell and parse_time(cell):
            kinds = ["time", "end time"]
        names.append(
            next((kind for kind in kinds if kind not in names), f"column {_letters(number)}")
        )
    return ask("it has no header.", Answer("readings", "column_names", names))


def _letters(number: int) -> str:
    """A column's name in a spreadsheet, doubled so that `W` is no unit."""
    return "".join(chr(ord("A") + digit) for digit in divmod(number - 1, 26))


def title_facts(header: Header) -> list[tuple[str, str]]:
    """Names and values in the title: `Meter,007`, `NMI: 4102`, or a row of names over their values."""
    rows = [cells for line in header.title if (cells := names_in(line, header.separator))]
    facts: list[tuple[str, str]] = []
    for cells, below in zip(rows, [*rows[1:], ()], strict=False):
        cells = tuple(cells[0].split(":", 1)) if len(cells) == 1 else cells
        if len(cells) > 2 and len(below) > 2 and not re.search(r"\d", "".join(cells)):
            facts += zip(cells, below, strict=False)
        elif len(cells) > 1:
            facts.append((cells[0], cells[1].strip()))
    return facts


def require_table(lines: Sequence[str]) -> None:
    if lines and lines[0].startswith("<?xml"):
        raise InputError("this is XML. Export the table as CSV.")
    if max(map(len, lines), default=0) > MAX_LINE_CHARACTERS:
        raise InputError(
            f"has a line of over {MAX_LINE_CHARACTERS:,} characters, which is the limit. "
            "Check that it is a table with a row on each line."
        )


def names_in(line: str, separator: str) -> tuple[str, ...]:
    names = [name.strip(PADDING) for name in split_line(line, separator)]
    while names and not names[-1]:
        names.pop()
    return tuple(names)


def column_named(names: Sequence[str], wanted: str, setting: str) -> int:
    """The column that a setting names."""
    keys = [key(name) for name in names]
    if wanted in names or key(wanted) in keys:
        return names.index(wanted) if wanted in names else keys.index(key(wanted))
    raise InputError(f"has no column {wanted!r}, only {listing(names)}. Correct {setting}.")


def _check_width(names: Sequence[str]) -> None:
    if len(names) > MAX_COLUMNS:
        raise InputError(
            f"has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Split it, or export a row for each reading."
        )


def _with_units(lines: Sequence[str], row: int, separator: str) -> Header:
    """Take a row of units below the header into the names."""
    names, title = names_in(lines[row], separator), tuple(lines[:row])
    below = names_in(lines[row + 1], separator) if row + 1 < len(lines) else ()
    no_numbers = not any(re.search(r"\d", cell) for cell in below)
    bracketed = any(below) and all(re.fullmatch(r"([(\[].*[)\]]|-)?", cell) for cell in below)
    units = any(key(cell) in (unit_in(cell), "kwp") and len(cell) > 1 for cell in below)
    if not (no_numbers and (units or bracketed)):
        return Header(separator, names, row + 1, title)
    notes = [cell if unit_in(cell) or key(cell) == "utc" else "" for cell in below]
    notes += [""] * len(names)
    merged = tuple(f"{name} {note}".strip() for name, note in zip(names, notes, strict=False))
    return Header(separator, merged, row + 2, title)
