"""The file that the page goes to."""

import re
from pathlib import Path

from btm_spark.errors import InputError

_MARK = b'<meta name="generator" content="btm-spark'
_REMOTE = re.compile(r"[A-Za-z][\w+.-]+:/|table:")  # one letter and a colon is a Windows drive


def checked(path: str | Path) -> Path:
    """The path, if writing there would replace nothing but an earlier report."""
    file = Path(path).expanduser()
    if _REMOTE.match(str(path)):
        raise InputError(f"{path}: the report is an ordinary file. Give a local or mounted path.")
    try:
        if file.is_dir():
            raise InputError(
                f"{path}: this is a folder. Give a file, such as {file / 'report.html'}."
            )
        if file.exists() and not _replaceable(file):
            raise InputError(
                f"{path}: this is not an earlier report, and would be overwritten. "
                "Move it, or choose another path."
            )
    except OSError as error:
        raise _unwritable(file, error) from None
    return file


def save(page: str, file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(page.encode(errors="replace"))
    except OSError as error:
        raise _unwritable(file, error) from None


def _replaceable(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        head = stream.read(1024)
    return not head or _MARK in head


def _unwritable(file: Path, error: OSError) -> InputError:
    return InputError(f"{file}: cannot be written ({error.strerror}). Choose another path.")
