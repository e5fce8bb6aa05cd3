"""The canonical columns, and finding them by name."""

from collections.abc import Sequence

from btm_spark.errors import InputError
from btm_spark.ingest.messages import listing
from btm_spark.ingest.text.vocabulary import key

REQUIRED = ("meter_id", "timestamp", "kwh")
OPTIONAL = ("channel", "interval_minutes", "estimated")
# The largest `interval_minutes`, which is stored in 32 bits.
MOST_MINUTES = 2**31 - 1

_READ_INSTEAD = "Rename the columns, or pass the table through btm_spark.ingest.read_readings."


def canonical_places(names: Sequence[str]) -> dict[str, int]:
    return find_places(names, REQUIRED, OPTIONAL, _READ_INSTEAD)


def find_places(
    names: Sequence[str], required: Sequence[str], optional: Sequence[str], advice: str
) -> dict[str, int]:
    """Where each wanted column stands, whatever its letter case and spacing."""
    places = {}
    for wanted in (*required, *optional):
        found = [place for place, name in enumerate(names) if key(name) == key(wanted)]
        if len(found) > 1 or (not found and wanted in required):
            raise InputError(f"needs one column {wanted!r}, and has {listing(names)}. {advice}")
        if found:
            places[wanted] = found[0]
    return places


def wrong_type(column: str, found: object) -> InputError:
    wanted = "a timestamp" if column == "timestamp" else "a number"
    return InputError(f"{column!r} is of type {found}. Make it {wanted}.")
