"""Folders in which a log, not the listing, says which files hold the data."""

import json
import re
from collections.abc import Callable, Collection, Iterable

from btm_spark.errors import InputError
from btm_spark.ingest.sources.storage import Storage, ask_each

_LOGS = {
    "_delta_log": "a Delta table. Give it as table:delta.`{folder}`",
    ".hoodie": "a Hudi table. Give its name in the catalog, as table:NAME",
}
_ICEBERG = "an Iceberg table. Give its name in the catalog, as table:NAME"


def refuse_table_formats(storage: Storage, name: str, paths: Iterable[str]) -> None:
    """Their folders keep rows that were overwritten or deleted. The table may begin at any depth."""
    folders = {above for folder in {_parent(path) for path in paths} for above in _upwards(folder)}
    roots = sorted(folder for folder in folders if "=" not in folder.rpartition("/")[2])
    logs = [(folder, log) for folder in roots for log in _LOGS]
    found = ask_each(lambda each: storage.exists("/".join(each)), logs)
    tables = [
        (folder, _LOGS[log])
        for (folder, log), is_there in zip(logs, found, strict=True)
        if is_there
    ]
    for table in (_parent(folder) for folder in roots if folder.endswith("/data")):
        if storage.exists(f"{table}/metadata") and storage.find(
            f"{table}/metadata/*.metadata.json"
        ):
            tables.append((table, _ICEBERG))
    for folder, advice in tables[:1]:
        raise InputError(f"{name}: {folder} is {advice.format(folder=folder)}.")


def uncommitted(paths: Collection[str], read: Callable[[str], str | bytes]) -> set[str]:
    """The files that Databricks hides, going by the manifests among `paths`.

    A job writes `_started_<id>`, then files with `-tid-<id>-` in their names, and at last
    `_committed_<id>`. That lists the files of the attempts that counted, and those they replace.
    """
    added, hidden = set(), set()
    for path in paths:
        if re.search(r"(^|/)_committed_\d+$", path):
            folder = path[: path.rindex("_committed_")]
            try:
                manifest = json.loads(read(path))
                added |= {folder + file for file in manifest["added"]}
                hidden |= {folder + file for file in manifest.get("removed", ())}
            except (ValueError, LookupError, TypeError):
                raise InputError(
                    f"{path}: this list of committed files is damaged. Write the folder again."
                ) from None
    for path in paths:
        if tagged := re.fullmatch(r"(.*/)?[^/]*-tid-(\d+)\D[^/]*", path):
            marks = (f"{tagged[1] or ''}_{mark}_{tagged[2]}" for mark in ("started", "committed"))
            if path not in added and any(mark in paths for mark in marks):
                hidden.add(path)
    return hidden


def _parent(path: str) -> str:
    return path.rpartition("/")[0]


def _upwards(folder: str) -> Iterable[str]:
    """A folder and those above it, as far as the bucket."""
    while folder and not re.fullmatch(r"\w+:/*", folder):
        yield folder
        folder = _parent(folder)
