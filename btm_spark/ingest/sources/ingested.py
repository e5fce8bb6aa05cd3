"""The folders that `btm-spark ingest` writes: `readings` and `rejected`, beside `ingest.json`."""

import json
from collections.abc import Mapping

from btm_spark.errors import InputError
from btm_spark.files.base import ReadableFiles


def was_ingested(storage: ReadableFiles, folder: str, sizes: Mapping[str, int]) -> bool:
    """Whether these files of `folder` are its readings. If they are not whole, this refuses them."""
    output, _, name = folder.rpartition("/")
    if name != "readings":
        return False
    found = {path.rpartition("/")[2]: size for path, size in sizes.items()}
    listed = _listed(storage, f"{output}/ingest.json")
    cut_short = listed is None and storage.can_see(f"{output}/_btm-spark/journal.json")
    if cut_short or listed not in (None, found):
        raise InputError(
            f"{folder}: these are not the files that a finished ingest wrote. Let it end, run it "
            "again, or copy the whole folder again."
        )
    return storage.can_see(f"{output}/rejected")


def _listed(storage: ReadableFiles, record: str) -> object:
    try:
        return (
            json.loads(storage.read(record))["files"]["readings"]
            if storage.can_see(record)
            else None
        )
    except (ValueError, LookupError, TypeError):  # It need not list its files.
        return None
