"""Feeder-head SCADA as one more meter on each feeder, which is cleaned and stored like any other."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from math import gcd
from zlib import crc32

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.config import Config
from btm_spark.core.clock import DAY_SECONDS, Clock, standard_offset_seconds
from btm_spark.core.intervals import LONGEST_INTERVAL_SECONDS
from btm_spark.core.readings import Readings, distinct, joined
from btm_spark.core.resample import to_power
from btm_spark.core.service import ALWAYS, STILL
from btm_spark.core.stray_dates import plausible_days
from btm_spark.core.sums import total
from btm_spark.engine.parcels import BATCH, Parcel, Parcels, Tag
from btm_spark.errors import InputError, Notice
from btm_spark.pipeline.prepare.plan import HISTORY
from btm_spark.pipeline.prepare.rows import ChannelCode, scan_columns
from btm_spark.store.columns import INSTANT

HEAD_PREFIX = "feeder-head:"

# The table is scanned as readings are, under their names.
SCADA_COLUMNS = {"feeder_id": "meter_id", "timestamp": "timestamp", "kw": "kwh"}

_BUCKETS = 256
_ROWS_PER_TASK = 8_000_000
# A sample holds until the next one, but no longer than this quantile of the spacings: then it is a gap.
_HOLD_QUANTILE = 0.9


@dataclass(frozen=True)
class _SampleCounts:
    by_feeder: Counter[str]
    unusable: int


_COUNTS = Tag[_SampleCounts]("sample counts")
_SAMPLES = Tag[list[tuple[str, Readings]]]("samples")  # by feeder


@dataclass(frozen=True)
class Heads:
    readings: Parcels  # canonical batches, on the run's intervals
    feeder_ids: list[str]
    notices: list[Notice]

    @classmethod
    def of(cls, samples: Parcels, config: Config, name: str = "scada") -> "Heads":
        """`samples` are its rows, with the feeder as the meter and kW in place of kWh."""
        if "feeder" not in config.levels:
            raise InputError(
                f'{name}: SCADA gives results for feeders only. Add "feeder" to levels.'
            )
        split = samples.scan(_by_feeder).keep()
        counts = total([_SampleCounts(Counter(), 0), *_COUNTS.collect(split)])
        rows, unusable = counts.by_feeder, counts.unusable
        if not rows:
            raise InputError(
                f"{name}: no row has a feeder_id, a timestamp and a kw value. Check those columns."
            )
        tasks = min(len(rows), 2 + rows.total() // _ROWS_PER_TASK)
        readings = split.tagged(_SAMPLES).by_key(partial(_on_intervals, config), tasks)
        message = "SCADA rows lack a feeder_id or a usable timestamp. They were not used."
        notices = [Notice("scada_unusable_rows", message, unusable)] if unusable else []
        return cls(readings, sorted(rows), notices)


def with_head_meters(
    meters: pd.DataFrame, feeder_ids: Collection[str], config: Config
) -> pd.DataFrame:
    """A plan's meters, and for each of those feeders a `net_pv` meter in no smaller group."""
    names = [HEAD_PREFIX + feeder for feeder in feeder_ids]
    meters = meters[~meters["meter_id"].isin(names)]
    sizes = meters.groupby(["feeder_id", "region"]).size().sort_values(kind="stable")
    regions = dict(sizes.index.tolist())  # the last, and so the largest, wins
    regions |= {id_: own.region for id_, own in config.scada.feeders.items() if own.region}
    only = meters["region"].iloc[0] if meters["region"].nunique() == 1 else ""
    heads = {
        "meter_id": names,
        "transformer_id": "",
        "lateral_id": "",
        "feeder_id": list(feeder_ids),
        "kind": "net_pv",
        "region": [regions.get(feeder, only) for feeder in feeder_ids],
        "pv_capacity_kw": np.nan,
        "declared_start": ALWAYS,
        "declared_end": STILL,
    }
    return pd.concat([meters, pd.DataFrame(HISTORY | heads | {"is_head": True})], ignore_index=True)


def _by_feeder(batches: Iterable[pa.RecordBatch]) -> Iterator[Parcel]:
    rows: Counter[str] = Counter()
    unusable = 0
    for batch in batches:
        table = scan_columns(batch).to_pandas().astype({"meter_id": object})
        bad = (table["channel"] == ChannelCode.UNUSABLE) | (table["meter_id"] == "")
        unusable += int(bad.sum())
        buckets = defaultdict(list)
        for feeder, own in table[~bad & (table["channel"] == ChannelCode.NET)].groupby("meter_id"):
            rows[feeder] += len(own)
            samples = Readings(own["seconds"].to_numpy(np.int64), own["kwh"].to_numpy(float))
            buckets[crc32(feeder.encode()) % _BUCKETS].append((feeder, samples))
        yield from (_SAMPLES.parcel(some, key) for key, some in buckets.items())
    yield _COUNTS.parcel(_SampleCounts(rows, unusable))


def _on_intervals(config: Config, parcels: list[Parcel]) -> Iterator[Parcel]:
    pieces = defaultdict(list)
    for some in _SAMPLES.values(parcels):
        for feeder, samples in some:
            pieces[feeder].append(samples)
    for feeder, own in pieces.items():
        readings = _energy(distinct(joined(own))[0], config)
        columns = {
            "meter_id": pa.repeat(HEAD_PREFIX + feeder, len(readings.kwh)),
            "timestamp": pa.array(readings.seconds * 10**6, INSTANT),
            "kwh": readings.kwh,
        }
        yield from map(BATCH.parcel, pa.table(columns).to_batches())


def _energy(samples: Readings, config: Config) -> Readings:
    """From sorted samples of kW, at any spacing, to the kWh of each of the run's intervals."""
    zone = config.require_timezone()
    days = (samples.seconds + standard_offset_seconds(zone)) // DAY_SECONDS
    first, end = plausible_days(dict(zip(*np.unique(days, return_counts=True), strict=True)))
    samples = samples.where((days >= first) & (days < end))
    steps = np.diff(samples.seconds)
    usual = np.quantile(steps, _HOLD_QUANTILE) if len(steps) else config.interval_minutes * 60
    hold = int(min(usual, LONGEST_INTERVAL_SECONDS))
    spacing = np.minimum(np.concatenate([[hold], steps, [hold]]), hold)
    share_before = {"start": 0.0, "instant": 0.5, "end": 1.0}[config.scada.stamp]
    before = (share_before * spacing).astype(np.int64)
    lengths = before[:-1] + (spacing - before)[1:]
    held = Readings(samples.seconds - before[:-1], samples.kwh * lengths / 3600)
    # In a half-hour zone the run's intervals may yet follow UTC's hours, and this step fits both.
    minutes = gcd(config.interval_minutes, standard_offset_seconds(zone) // 60)
    clock = Clock(first - 1, end - first + 1, minutes, zone)
    kw = to_power(held, lengths, clock)
    return Readings(clock.epoch_seconds, kw * clock.interval_hours).where(~np.isnan(kw))
