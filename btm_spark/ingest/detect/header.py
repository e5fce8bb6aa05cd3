"""Finding the header among the first lines of a file."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from btm_spark.config.inputs import FileSettings
from btm_spark.errors import InputError
from btm_spark.ingest.messages import listing
from btm_spark.ingest.text.arrays import PADDING
from btm_spark.ingest.text.fields import MAX_LINE_CHARACTERS, split_line
from btm_spark.ingest.text.vocabulary import key, unit_in

MAX_COLUMNS = 20_000

SEPARATORS = ",;\t|"
MAX_TITLE_ROWS = 100

_DATE = re.compile(r"(?<![\w.-])\d{1,4}([-/.])(?:\d{1,2}|[A-Za-z]{3})\1\d")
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
    lines: Sequence[str], known: Callable[[str], bool], settings: FileSettings, section: str
) -> Header:
    """The line and separator that give the most `known` names; the first such line."""
    require_table(lines[:MAX_TITLE_ROWS])
    separators = settings.separator or SEPARATORS
    if settings.column_names:
        skip = settings.header_row or 0
        body = "".join(lines[skip : skip + 20])
        return Header(max(separators, key=body.count), settings.column_names, skip)
    filled = [row for row, line in enumerate(lines[:MAX_TITLE_ROWS]) if line.strip(PADDING)]
    rows = [row for row in filled if not _DATE.search(_REGISTER_CODE.sub("", lines[row]))]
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
    if not several or not (score or settings.header_row):
        shown = lines[filled[0]][:80] if filled else ""
        raise InputError(
            f"no header with known column names was found; the file begins {shown!r}. Under "
            f"[{section}], set header_row and separator, or column_names if it has no header."
        )
    return _with_units(lines, -upward, separator)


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
