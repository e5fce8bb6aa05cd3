"""The JSON record that describes a stored output."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Literal, NotRequired, TypedDict, Unpack

from btm_spark.core.losses import Losses
from btm_spark.errors import InputError, Notice
from btm_spark.store.schemas import FORMAT_VERSION
from btm_spark.version import __version__

_PRODUCT = "btm-spark"

LossSource = Literal["given", "fitted", "borrowed", "none", "unused"]
# For each table, the size in bytes of each of its files.
FileSizes = dict[str, dict[str, int]]


@dataclass(frozen=True)
class FeederLosses:
    """What was taken from a feeder's head. Updates take the same."""

    source: LossSource
    no_load_kw: float
    quadratic_per_kw: float
    unmetered_customers: bool

    @property
    def losses(self) -> Losses:
        return Losses(self.no_load_kw, self.quadratic_per_kw)


class RecordedPeriod(TypedDict):
    start: str
    end: str
    settled_until: str
    checkpoint_day: int
    end_day: int
    has_settled_days: bool
    shift_seconds: NotRequired[int]  # of the clock; 0 if absent


class RecordedWarning(TypedDict):
    name: str
    message: str
    count: int
    examples: list[str]


class Record(TypedDict, total=False):
    """`run.json`, or with fewer keys `ingest.json`. docs/reference/tables.md explains each."""

    format_version: int
    run_id: str
    updates: int
    revisions: int  # of settled days
    written_at: str
    period: RecordedPeriod
    tables: list[str]
    settings: dict[str, Any]  # a `Config`
    detected: list[dict[str, Any]]  # of `ingest.Detected`
    counts: dict[str, dict[str, Any]]
    feeder_losses: dict[str, dict[str, Any]]  # of `FeederLosses`, by feeder
    warnings: list[RecordedWarning]
    timings_seconds: dict[str, float]
    versions: dict[str, str | None]  # "spark" is null on the local engine
    # Only in a folder. A file that an earlier release wrote has no checksum.
    files: FileSizes
    checksums: dict[str, int]  # CRC-32, by `table/file`


def new_record(spark_version: str | None, **fields: Unpack[Record]) -> Record:
    versions = {_PRODUCT: __version__, "spark": spark_version, "python": platform.python_version()}
    versions |= {package: version(package) for package in ("numpy", "pandas", "numba", "pyarrow")}
    return {"format_version": FORMAT_VERSION, **fields, "versions": versions}


def recorded(notices: list[Notice]) -> list[RecordedWarning]:
    return [
        {"name": n.name, "message": n.message, "count": n.count, "examples": list(n.examples)}
        for n in notices
    ]


def notices_in(record: Record) -> list[Notice]:
    return [
        Notice(each["name"], each["message"], each["count"], tuple(each["examples"]))
        for each in record["warnings"]
    ]


def feeder_losses_in(record: Record) -> dict[str, FeederLosses]:
    return {name: FeederLosses(**each) for name, each in record.get("feeder_losses", {}).items()}


def parse_record(text: str, name: str) -> Record:
    try:
        record = json.loads(text)
        ours = _PRODUCT in record["versions"] and all(t.isidentifier() for t in record["tables"])
        newer = record["format_version"] > FORMAT_VERSION
        ours = ours and (newer or _lists_its_files(record))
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


def _lists_its_files(record: Record) -> bool:
    if "files" not in record:
        return True
    sizes = [size for parts in record["files"].values() for size in parts.values()]
    numbers = [*sizes, *record.get("checksums", {}).values()]
    return set(record["files"]) == set(record["tables"]) and all(type(n) is int for n in numbers)
