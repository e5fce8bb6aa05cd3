"""The manifests that Databricks leaves in a folder, which say which of its files count."""

import json
import re
from collections.abc import Callable, Collection

from btm_spark.errors import InputError


def uncommitted(paths: Collection[str], read: Callable[[str], bytes]) -> set[str]:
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
