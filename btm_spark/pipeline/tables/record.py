"""The JSON record that describes a stored output."""

import json
import platform
from importlib.metadata import version
from typing import Any

from btm_spark.errors import InputError
from btm_spark.pipeline.tables.schemas import FORMAT_VERSION
from btm_spark.version import __version__

Record = dict[str, Any]

_PRODUCT = "btm-spark"


def new_record(spark_version: str, **fields: Any) -> Record:
    versions = {_PRODUCT: __version__, "spark": spark_version, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("numpy", "pandas", "numba", "pyarrow")}
    return {"format_version": FORMAT_VERSION, **fields, "versions": versions}


def parse_record(text: str, name: str) -> Record:
    try:
        record = json.loads(text)
        ours = _PRODUCT in record["versions"] and all(t.isidentifier() for t in record["tables"])
        newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, LookupError, TypeError, AttributeError):
        ours = newer = False
    if not ours:
        raise InputError(
            f"{name}: btm-spark did not write this, or it is damaged. Move it, or use another folder."
        )
    if newer:
        raise InputError(
            f"{name}: it has format version {record['format_version']}, and this btm-spark reads up "
            f"to {FORMAT_VERSION}. Upgrade btm-spark."
        )
    return record
