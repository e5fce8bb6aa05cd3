"""A meters table's group ids, as a run names them."""

from collections.abc import Callable, Collection

import pandas as pd

from btm_spark import ingest
from btm_spark.errors import InputError

GROUP_COLUMNS = ("transformer_id", "lateral_id", "feeder_id")


def renamed_groups(
    places: pd.DataFrame, estimated: Callable[[], Collection[tuple[str, str]]]
) -> pd.DataFrame | None:
    """`places`, which has some `GROUP_COLUMNS` as text, with a run's ids; None if those are the same.

    A run fills in blank parents, and qualifies ids that feeders share. A level and id that is among
    the `estimated` stays: a run's own table also lists meters that left before the network changed.
    """
    try:
        named = ingest.canonical_meters(places.assign(meter_id=range(len(places))))
    except InputError:  # No run took this table, so it renamed nothing.
        return None
    if (named[places.columns].to_numpy() == places.to_numpy()).all():
        return None
    known, renamed = set(estimated()), places.copy()
    for column in places:
        stays = [(column.removesuffix("_id"), name) in known for name in places[column]]
        renamed[column] = places[column].where(stays, named[column].to_numpy())
    return renamed
