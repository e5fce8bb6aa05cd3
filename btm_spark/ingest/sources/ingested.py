"""The folders that `btm-spark ingest` writes: `readings` and `rejected`, beside `ingest.json`."""

import json
from collections.abc import Mapping

from btm_spark.errors import InputError
from btm_spark.ingest.sources.storage import Storage


def was_ingested(storage: Storage, folder: str, sizes: Mapping[str, int]) -> bool:
    """Whether these files of `folder` are its readings. If they are not whole, this refuses them."""
    output, _, name = folder.rpartition("/")
    if name != "readings":
        return False
    found = {path.rpartition("/")[2]: size for path, size in sizes.items()}
    listed = _listed(storage, f"{output}/ingest.json")
    cut_short = listed is None and storage.exists(f"{output}/_btm-spark/journal.json")
    if cut_short or listed not in (None, found):
        raise InputError(
            f"{folder}: these are not the files that a finished ingest wrote. Let it end, run it "
            "again, or copy the whole folder again."
        )
    return storage.exists(f"{output}/rejected")


def _listed(storage: Storage, record: str) -> object:
    for match in storage.find(record) if storage.exists(record) else []:
        try:
            return json.loads(storage.read(record, 0, sum(match.sizes.values())))["files"][
                "readings"
            ]
        except (ValueError, LookupError, TypeError):  # Format 1 lists no files.
            pass
    return None
