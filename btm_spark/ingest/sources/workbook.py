"""Excel workbooks, turned into CSV so that one reader serves both."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO, Any

from btm_spark.errors import InputError

# A spreadsheet keeps 15 digits. A longer number has lost its end, and must not pass for an id.
_LARGEST_EXACT = 1e15


def sheets_as_csv(stream: IO[bytes], limit: int, wanted: str | None) -> Iterator[tuple[str, bytes]]:
    """The name and text of the wanted sheet, or of each visible one."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, which are not read.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except (KeyError, ValueError, TypeError, SyntaxError) as error:
        raise InputError(f"is not a readable workbook ({error}). Save it again.") from None
    if wanted is not None and wanted not in book.sheetnames:
        raise InputError(f"has no sheet {wanted!r}. Set sheet to one of {book.sheetnames}.")
    for sheet in book.worksheets:
        if sheet.title == wanted or (wanted is None and sheet.sheet_state == "visible"):
            sheet.reset_dimensions()  # Some writers state a size that is too small.
            yield sheet.title, _as_csv(sheet, limit)


def _as_csv(sheet: Any, limit: int) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    width = 0
    for row in sheet.iter_rows():
        width = max(width, len(row))
        writer.writerow([_cell_text(cell) for cell in row] + [""] * (width - len(row)))
        if text.tell() >= limit:
            break
    return text.getvalue().encode("utf-8-sig")


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, datetime) and value.year <= 1900:
        return "24:00"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if abs(value) >= _LARGEST_EXACT:
        return f"{value:.14E}"
    if value != int(value):
        return repr(value)
    digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 0
    return str(int(value)).zfill(digits)
