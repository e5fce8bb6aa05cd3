"""Which files make up an output's tables, and whether they are there."""

import re

from btm_spark.files.base import Files
from btm_spark.files.manifests import uncommitted
from btm_spark.store.record import FileSizes

# These hold the open days, which the next update replaces.
OPEN_PREFIX = "open-"
PART = re.compile(rf"({OPEN_PREFIX})?part-.*")
# What Spark's and Databricks' writers leave beside the parts.
WRITERS_MARK = re.compile(r"_SUCCESS|_(started|committed)_.*|\..*\.crc")


def parts_in(files: Files, folder: str) -> dict[str, int]:
    """The sizes of the Parquet files that Spark would read there."""
    sizes = files.sizes(folder)
    hidden = uncommitted(sizes, lambda name: files.read(f"{folder}/{name}".lstrip("/")))
    return {
        name: size
        for name, size in sizes.items()
        if name.endswith(".parquet") and not name.startswith((".", "_")) and name not in hidden
    }


def faults(files: Files, listed: FileSizes) -> list[str]:
    """What is wrong with the listed files. Even an empty table has one, for its columns."""
    found = [f"{table} has no files" for table, parts in listed.items() if not parts]
    for table, parts in listed.items():
        sizes = files.sizes(table)
        for name, size in parts.items():
            if name not in sizes:
                found.append(f"{table}/{name} is missing")
            elif sizes[name] != size:
                found.append(f"{table}/{name} has {sizes[name]:,} bytes, not {size:,}")
    return found
