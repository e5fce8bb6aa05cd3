"""An evaluation on any runner. Only the ids, and each group's scores, reach the driver."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_datetime64_any_dtype, is_numeric_dtype

from btm_spark import ingest
from btm_spark.engine.parcels import Parcel, Parcels, Tag
from btm_spark.engine.shuffle import Buckets
from btm_spark.errors import InputError
from btm_spark.studies.evaluation import tables
from btm_spark.studies.evaluation.scoring import (
    ESTIMATE_COLUMNS,
    Grid,
    Truth,
    add_truths,
    meter_truth,
    score,
)
from btm_spark.studies.evaluation.tables import KEYS

_BUCKET_ROWS = 1_000_000
_GROUP_IDS = ["feeder_id", "lateral_id", "transformer_id"]
TEXT = (*KEYS, *_GROUP_IDS, "meter_id", "kind", "channel")
COLUMNS = {
    "estimates": (*KEYS, "timestamp", *ESTIMATE_COLUMNS),
    "meters": ("meter_id", "kind", *_GROUP_IDS),
    "truth": ("meter_id", "timestamp", "channel", "kwh", "interval_minutes"),
}

ROWS = Tag[pd.DataFrame]("rows")
_MEMBERS = Tag[pd.DataFrame]("members")
_TRUTH = Tag[tuple[int, Truth]]("truth")  # of some meters of the group with this number
_SCORES = Tag[dict[str, Any]]("scores")


def score_groups(
    estimates: Parcels, meters: pd.DataFrame, truth: Parcels, interval_minutes: int
) -> tables.Evaluation:
    """`estimates` and `truth` are parcels of `ROWS`, as the user gave them."""
    estimates = estimates.each(partial(_checked, "estimates", KEYS))
    truth = truth.each(partial(_checked, "truth", ["meter_id"]))
    groups = _survey(estimates, KEYS, interval_minutes)
    grid = tables.run_grid(groups, interval_minutes)
    with_truth = _survey(truth, ["meter_id"], interval_minutes)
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


def _checked(table: str, keys: list[str], parcel: Parcel) -> Iterator[Parcel]:
    """The rows that count: `keys` as text, `seconds`, and floats, with NaN for a missing column."""
    rows = ROWS.value(parcel)
    if not is_datetime64_any_dtype(rows["timestamp"]):
        raise tables.wrong_type(table, "timestamp", infer_dtype(rows["timestamp"]))
    wanted = rows[[*keys, "timestamp"]].notna().all(axis=1)
    rows = rows[wanted & rows["channel"].isin(["generation"]) if "channel" in rows else wanted]
    columns = {key: rows[key].astype(str).to_numpy() for key in keys}
    seconds = pd.DatetimeIndex(rows["timestamp"]).values.astype("datetime64[s]").view(np.int64)
    for name in (name for name in COLUMNS[table] if name not in (*TEXT, "timestamp")):
        if name not in rows or rows[name].isna().all():
            columns[name] = np.nan
        elif is_numeric_dtype(rows[name]):
            columns[name] = rows[name].to_numpy(float, na_value=np.nan)
        else:
            raise tables.wrong_type(table, name, infer_dtype(rows[name]))
    yield ROWS.parcel(pd.DataFrame(columns | {"seconds": seconds}))


def _survey(rows: Parcels, keys: list[str], interval_minutes: int) -> pd.DataFrame:
    """The `first` and `last` second and the `rows`, by id and by `phase` within the interval."""

    def merged(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        whole = pd.DataFrame(columns=[*keys, "phase", "first", "last", "rows"])
        for part in filter(len, parts):
            by_id = pd.concat([whole, part] if len(whole) else [part]).groupby([*keys, "phase"])
            whole = by_id.agg({"first": "min", "last": "max", "rows": "sum"}).reset_index()
        return whole

    def spans(parcel: Parcel) -> pd.DataFrame:
        at = parcel.value["seconds"]
        return parcel.value[keys].assign(
            phase=at % (60 * interval_minutes), first=at, last=at, rows=1
        )

    parts = ROWS.collect(rows.by_task(lambda parcels: [ROWS.parcel(merged(map(spans, parcels)))]))
    return merged(parts)


def _with_run_ids(meters: pd.DataFrame, estimated: pd.MultiIndex) -> pd.DataFrame:
    """A run fills in blank parents, and qualifies ids that feeders share.

    An id that is among the `estimated` stays: a run's own table also lists meters that left before
    the network changed.
    """
    meters = meters.filter(TEXT).astype(object).reset_index(drop=True)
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


def _by_number(parcels: list[Parcel]) -> Iterator[tuple[int, dict[str, Any]]]:
    rows = pd.concat(ROWS.values(parcels) or [pd.DataFrame(columns=["number"])])
    columns = {name: rows[name].to_numpy() for name in rows}
    for number, places in rows.groupby("number").indices.items():
        yield number, {name: values[places] for name, values in columns.items()}


def _add_meters(grid: Grid, buckets: int, parcels: list[Parcel]) -> Iterator[Parcel]:
    truths = {
        meter: meter_truth(own["seconds"], own["kwh"], grid, own["interval_minutes"])
        for meter, own in _by_number(parcels)
    }
    unknown = Truth(np.full(grid.size, np.nan))
    for group, meters in _MEMBERS.value(*parcels).groupby("group")["meter"]:
        total = add_truths(truths.get(meter, unknown) for meter in meters)
        yield _TRUTH.parcel((group, total or unknown), group % buckets)


def _score_bucket(grid: Grid, parcels: list[Parcel]) -> Iterator[Parcel]:
    truths: dict[int, list[Truth]] = {}
    for group, part in _TRUTH.values(parcels):
        truths.setdefault(group, []).append(part)
    for group, own in _by_number(parcels):
        yield _SCORES.parcel(score(own, add_truths(truths.get(group, [])), grid) | {"group": group})
