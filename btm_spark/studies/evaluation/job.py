"""An evaluation on any runner. Only the ids, and each group's scores, reach the driver."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from btm_spark import ingest
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.engine.shuffle import Buckets
from btm_spark.errors import InputError
from btm_spark.studies.evaluation import tables
from btm_spark.studies.evaluation.rows import KEYS, ROWS, by_id, meter_truths, survey
from btm_spark.studies.evaluation.scoring import Grid, Truth, add_truths, score

_BUCKET_ROWS = 1_000_000
_GROUP_IDS = ["feeder_id", "lateral_id", "transformer_id"]
METER_COLUMNS = ["meter_id", "kind", *_GROUP_IDS]

_MEMBERS = Tag[pd.DataFrame]("members")
_TRUTH = Tag[tuple[int, Truth]]("truth")  # of some meters of the group with this number
_SCORES = Tag[dict[str, Any]]("scores")


def score_groups(
    estimates: Parcels, meters: pd.DataFrame, truth: Parcels, interval_minutes: int
) -> tables.Evaluation:
    """`estimates` and `truth` are `checked` rows."""
    groups = survey("estimates", estimates, 60 * interval_minutes)
    grid = tables.run_grid(groups, interval_minutes)
    with_truth = survey("truth", truth, grid.step)
    group_ids = pd.MultiIndex.from_frame(groups[KEYS]).unique().sort_values()
    members = _hidden_members(_with_run_ids(meters, group_ids), group_ids, with_truth["meter_id"])
    meter_ids = pd.MultiIndex.from_frame(members[["meter_id"]]).unique()
    members["meter"] = pd.factorize(members["meter_id"])[0]

    truth_rows = max(int(with_truth["rows"].sum()), len(meter_ids) * grid.size)
    by_meter = Buckets.holding(truth_rows, _BUCKET_ROWS)
    by_group = Buckets.holding(len(group_ids) * grid.size, _BUCKET_ROWS)
    # Neighbours share a bucket, so that a large group's truth reaches its task as a few sums.
    meter_keys = np.arange(len(meter_ids)) * by_meter.count // max(len(meter_ids), 1)
    group_keys = np.arange(len(group_ids)) % by_group.count
    shares = members[["meter", "group"]].groupby(meter_keys[members["meter"]])
    sums = (
        truth.each(partial(_numbered, meter_ids, meter_keys))
        .with_copies(_MEMBERS.copies(some, [key]) for key, some in shares)
        .by_key(partial(_add_meters, grid, by_group.count), by_meter.tasks)
    )
    both = sums.union(estimates.each(partial(_numbered, group_ids, group_keys)))
    scores = _SCORES.collect(both.by_key(partial(_score_bucket, grid), by_group.tasks))
    by_number = pd.DataFrame(scores).set_index("group")
    return tables.summarise(group_ids.to_frame(index=False).join(by_number), grid)


def _with_run_ids(meters: pd.DataFrame, estimated: pd.MultiIndex) -> pd.DataFrame:
    """A run fills in blank parents, and qualifies ids that feeders share.

    An id that is among the `estimated` stays: a run's own table also lists meters that left before
    the network changed.
    """
    meters = meters.filter(METER_COLUMNS).astype(object).reset_index(drop=True)
    meters = meters.where(meters.notna(), "").astype(str)
    places = meters.filter(_GROUP_IDS)
    try:
        named = ingest.canonical_meters(places.assign(meter_id=range(len(places))))
    except InputError:  # No run took this table, so it renamed nothing.
        return meters
    known = set(estimated)
    for column in places:
        stays = [(column.removesuffix("_id"), name) in known for name in places[column]]
        meters[column] = places[column].where(stays, named[column].to_numpy())
    return meters


def _hidden_members(
    meters: pd.DataFrame, groups: pd.MultiIndex, with_truth: pd.Series
) -> pd.DataFrame:
    """Each `meter_id` with hidden PV and its groups' numbers, with neighbours together."""
    kind = meters.get("kind", "")
    is_hidden = (kind == "net_pv") | (meters["meter_id"].isin(with_truth) & (kind != "metered_pv"))
    hidden = meters[is_hidden & (meters["meter_id"] != "")]
    hidden = hidden.sort_values([column for column in _GROUP_IDS if column in hidden])
    members = pd.concat(
        hidden[["meter_id"]].assign(level=level, group_id=hidden[column])
        for level, column in tables.group_columns(groups.unique("level"), meters.columns).items()
    )
    numbers = groups.to_frame(index=False).reset_index(names="group")
    return members.merge(numbers)[["meter_id", "group"]].drop_duplicates()


def _numbered(ids: pd.MultiIndex, keys: np.ndarray, parcel: Parcel) -> Iterator[Parcel]:
    """The rows with these ids, by bucket. Each id gives way to its `number`."""
    rows = ROWS.value(parcel)
    numbers = ids.get_indexer(pd.MultiIndex.from_frame(rows[ids.names]))
    rows = rows.drop(columns=ids.names).assign(number=numbers)[numbers >= 0]
    return (ROWS.parcel(some, key) for key, some in rows.groupby(keys[rows["number"]]))


def _add_meters(grid: Grid, buckets: int, parcels: list[Parcel]) -> Iterator[Parcel]:
    truths = meter_truths(parcels, "number", grid)
    unknown = Truth(np.full(grid.size, np.nan))
    for group, meters in _MEMBERS.value(*parcels).groupby("group")["meter"]:
        total = add_truths(truths.get(meter, unknown) for meter in meters)
        yield _TRUTH.parcel((group, total or unknown), group % buckets)


def _score_bucket(grid: Grid, parcels: list[Parcel]) -> Iterator[Parcel]:
    truths: dict[int, list[Truth]] = {}
    for group, part in _TRUTH.values(parcels):
        truths.setdefault(group, []).append(part)
    for group, own in by_id(parcels, "number"):
        yield _SCORES.parcel(score(own, add_truths(truths.get(group, [])), grid) | {"group": group})
