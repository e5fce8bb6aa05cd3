"""Folders in which a log, not the listing, says which files hold the data."""

import re
from collections.abc import Iterable

from btm_spark.errors import InputError
from btm_spark.files.base import ReadableFiles, ask_each

_LOGS = {
    "_delta_log": "a Delta table. Give it as table:delta.`{folder}`",
    ".hoodie": "a Hudi table. Give its name in the catalog, as table:NAME",
}
_ICEBERG = "an Iceberg table. Give its name in the catalog, as table:NAME"


def refuse_table_formats(storage: ReadableFiles, name: str, paths: Iterable[str]) -> None:
    """Their folders keep rows that were overwritten or deleted. The table may begin at any depth."""
    folders = {above for folder in {_parent(path) for path in paths} for above in _upwards(folder)}
    roots = sorted(folder for folder in folders if "=" not in folder.rpartition("/")[2])
    logs = [(folder, log) for folder in roots for log in _LOGS]
    found = ask_each(lambda each: storage.can_see("/".join(each)), logs)
    tables = [
        (folder, _LOGS[log])
        for (folder, log), is_there in zip(logs, found, strict=True)
        if is_there
    ]
    for table in (_parent(folder) for folder in roots if folder.endswith("/data")):
        if storage.can_see(f"{table}/metadata") and storage.find(
            f"{table}/metadata/*.metadata.json"
        ):
            tables.append((table, _ICEBERG))
    for folder, advice in tables[:1]:
        raise InputError(f"{name}: {folder} is {advice.format(folder=folder)}.")


def _parent(path: str) -> str:
    return path.rpartition("/")[0]


def _upwards(folder: str) -> Iterable[str]:
    """A folder and those above it, as far as the bucket."""
    while folder and not re.fullmatch(r"\w+:/*", folder):
        yield folder
        folder = _parent(folder)
