"""The same job without Spark, on pandas frames: the reference for tests and benchmarks."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow as pa

from btm_spark.config.load import ConfigSource, load_config
from btm_spark.errors import Notice
from btm_spark.ingest import canonical_meters
from btm_spark.pipeline.engine.arrow_scan import scan_columns
from btm_spark.pipeline.engine.parcels import Parcel, Scan, Stage
from btm_spark.pipeline.engine.progress import Stages
from btm_spark.pipeline.job import Job, Outcome
from btm_spark.pipeline.library.stored import StoredLibrary
from btm_spark.pipeline.prepare.stage import Names
from btm_spark.pipeline.tables.schemas import SCHEMAS
from btm_spark.pipeline.update.previous import Earlier, from_table


@dataclass(frozen=True)
class LocalParcels:
    items: list[Parcel]

    def tagged(self, *tags: str) -> "LocalParcels":
        return LocalParcels([parcel for parcel in self.items if parcel.tag in tags])

    def keyed(self, keys: Sequence[int]) -> "LocalParcels":
        return LocalParcels([parcel for parcel in self.items if parcel.key in keys])

    def union(self, other: "LocalParcels") -> "LocalParcels":
        return LocalParcels(self.items + other.items)

    def each(self, function: Callable[[Parcel], Iterable[Parcel]]) -> "LocalParcels":
        return LocalParcels([made for parcel in self.items for made in function(parcel)])

    def by_key(self, stage: Stage, tasks: int) -> "LocalParcels":
        groups = defaultdict(list)
        for parcel in self.items:
            groups[parcel.key].append(parcel)
        return LocalParcels([made for group in groups.values() for made in stage(group)])

    def gathered(self, tasks: int) -> "LocalParcels":
        return self

    def keep(self) -> "LocalParcels":
        return self

    def release(self) -> None:
        """Nothing to do: the garbage collector frees it."""

    def collect(self) -> list[Parcel]:
        return self.items


@dataclass(frozen=True)
class LocalRunner:
    readings: pd.DataFrame  # canonical; timestamps without a zone are UTC

    def scan(self, function: Scan) -> LocalParcels:
        readings = self.readings.filter(["meter_id", "timestamp", "channel", "kwh"])
        readings = readings.assign(timestamp=pd.to_datetime(readings["timestamp"], utc=True))
        batches = pa.Table.from_pandas(readings, preserve_index=False).to_batches(250_000)
        return LocalParcels(list(function(map(scan_columns, batches))))

    def parcels(self, items: Iterable[Parcel]) -> LocalParcels:
        return LocalParcels(list(items))


class LocalResult:
    """Each output table as a pandas frame, by attribute. After an update: from the checkpoint on."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in SCHEMAS:
            raise AttributeError(name)
        table = self.outcome.table(name)
        batches = [batch for parcel in table.parcels.items for batch in table.rows(parcel.value)]
        setattr(self, name, pa.Table.from_batches(batches, table.schema).to_pandas())
        return getattr(self, name)

    @property
    def notices(self) -> list[Notice]:
        return self.outcome.notices

    @cached_property
    def as_earlier(self) -> Earlier:
        span = self.outcome.prepared.span
        return Earlier(
            from_table(self.meters),
            StoredLibrary.of(self.library, "library"),
            self.outcome.parcels["state"],
            span.checkpoint_day,
            span.clock.end_day,
            span.saves_states,
        )


def disaggregate_locally(
    readings: pd.DataFrame,
    meters: pd.DataFrame,
    config: ConfigSource,
    *,
    weather: pd.DataFrame | None = None,
    library: pd.DataFrame | None = None,
    earlier: LocalResult | None = None,
) -> LocalResult:
    """What `disaggregate` gives; or with `earlier`, what `update` adds to that result."""
    settings = load_config(config)
    job = Job(
        LocalRunner(readings),
        settings,
        Names(),
        Stages(),
        weather,
        None if library is None else StoredLibrary.of(library, "library"),
        earlier.as_earlier if earlier else None,
    )
    return LocalResult(job.estimate(job.prepare(canonical_meters(meters, settings))))
