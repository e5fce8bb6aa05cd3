"""The exemplar library of each region, and its stored form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from btm_spark.core.arrays import Floats, window
from btm_spark.core.clock import Clock
from btm_spark.errors import InputError
from btm_spark.methods.records import Sky, SolarClusters
from btm_spark.store.columns import batch_of_rows
from btm_spark.store.schemas import FORMAT_VERSION, SCHEMAS, LibraryRow


@dataclass(frozen=True)
class DemandExemplars:
    """A region's demand exemplars: the mean kW of each cluster of `no_pv` meters."""

    kw: Floats
    members: list[list[str]]
    gamma: Floats | None


@dataclass(frozen=True)
class StoredLibrary:
    """An earlier job's `library` table, with `start` in seconds since the epoch."""

    rows: pd.DataFrame

    @classmethod
    def of(cls, table: pd.DataFrame, name: str) -> "StoredLibrary":
        missing = [column for column in SCHEMAS["library"].names if column not in table]
        if missing:
            raise InputError(
                f"{name}: not a library, for it has no column {missing[0]!r}. "
                "Give an earlier run's folder or its library table."
            )
        if (table["format_version"] > FORMAT_VERSION).any():
            raise InputError(f"{name}: a newer btm-spark wrote this library. Upgrade to use it.")
        if isinstance(table["start"].dtype, pd.DatetimeTZDtype):
            table = table.assign(start=[int(start.timestamp()) for start in table["start"]])
        return cls(table.assign(region=table["region"].fillna("")).sort_values("exemplar"))

    def exemplars(self, region: str, role: str) -> pd.DataFrame:
        return self.rows[(self.rows["region"] == region) & (self.rows["role"] == role)]

    def has(self, region: str) -> bool:
        return bool((self.rows["region"] == region).any())

    def members(self, region: str, role: str) -> list[list[str]]:
        return [list(members) for members in self.exemplars(region, role)["members"]]

    def gamma(self, region: str, role: str) -> Floats | None:
        curves = self.exemplars(region, role)["gamma"].dropna()
        return np.asarray(curves.iloc[0]) if len(curves) else None

    def with_clusters(self, meters: pd.DataFrame) -> pd.DataFrame:
        """With each meter's demand cluster as `exemplar`, or -1."""
        demand = self.rows[self.rows["role"] == "demand"]
        labels = {meter: row.exemplar for row in demand.itertuples() for meter in row.members}
        return meters.assign(exemplar=meters["meter_id"].map(labels).fillna(-1).astype("int64"))

    def solar_clusters(self, region: str) -> SolarClusters | None:
        peak_kw = self.exemplars(region, "solar")["member_peak_kw"]
        if peak_kw.empty or peak_kw.isna().any():
            return None
        peaks = [list(some) for some in peak_kw]
        return SolarClusters(self.members(region, "solar"), peaks, self.gamma(region, "solar"))

    def series(self, region: str, role: str, clock: Clock) -> Floats:
        """The stored series on a clock; NaN where they do not reach, or lie on another grid."""
        stored = self.exemplars(region, role)
        series = np.full((len(stored), clock.size), np.nan)
        for row, exemplar in zip(series, stored.itertuples(), strict=True):
            shift, off_grid = divmod(
                int(clock.epoch_seconds[0] - exemplar.start), clock.interval_minutes * 60
            )
            if exemplar.interval_minutes == clock.interval_minutes and not off_grid:
                row[:] = window(exemplar.series, shift, clock.size)
        return series


def library_rows(
    skies: Mapping[str, Sky],
    demands: Mapping[str, DemandExemplars],
    clock: Clock,
    settled: StoredLibrary | None,
) -> pa.RecordBatch:
    """The `library` table. An update's series go on from those of the `settled` days."""
    rows = [row for name in skies for row in _rows(name, skies[name], demands[name], clock)]
    return batch_of_rows(LibraryRow, [_after(settled, row) for row in rows] if settled else rows)


def _rows(region: str, sky: Sky, demand: DemandExemplars, clock: Clock) -> Iterator[LibraryRow]:
    for role, series, clusters, peak_kw, gamma in [
        ("demand", demand.kw, demand.members, None, demand.gamma),
        ("solar", sky.solar, sky.members, sky.member_peak_kw, sky.gamma),
    ]:
        for number, members in enumerate(clusters):
            yield LibraryRow(
                region=region or None,
                role=role,
                exemplar=number,
                members=members,
                member_peak_kw=peak_kw[number] if peak_kw else None,
                gamma=gamma,
                series=series[number],
                start=int(clock.epoch_seconds[0]) * 10**6,
                interval_minutes=clock.interval_minutes,
                format_version=FORMAT_VERSION,
            )


def _after(settled: StoredLibrary, row: LibraryRow) -> LibraryRow:
    """An exemplar that is new is null on the settled days."""
    if not settled.has(row.region or ""):
        return row
    start = int(settled.rows.loc[settled.rows["region"] == (row.region or ""), "start"].min())
    step = row.interval_minutes * 60
    earlier = np.full((row.start // 10**6 - start) // step, np.nan)
    stored = settled.exemplars(row.region or "", row.role)
    if row.exemplar < len(stored):
        past = stored.iloc[row.exemplar]
        earlier = window(past["series"], (start - int(past["start"])) // step, len(earlier))
    return replace(row, start=start * 10**6, series=np.concatenate([earlier, row.series]))
