"""Ratings as a table of their own, with a row for each transformer."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from btm_spark.config import Config
from btm_spark.errors import InputError
from btm_spark.ingest.detect.header import column_named
from btm_spark.ingest.messages import about
from btm_spark.ingest.side_tables import ratings
from btm_spark.ingest.side_tables.meters import TOTALS, column_rank, group_ids
from btm_spark.ingest.side_tables.ratings import RATING
from btm_spark.ingest.side_tables.text_tables import TextTable, from_pandas, read_small, sole_column
from btm_spark.ingest.sources.files import SourcePaths, source_names
from btm_spark.ingest.text import vocabulary as vocab
from btm_spark.ingest.text.arrays import to_numpy

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

# In a table of transformers, these name the transformer.
_PLAIN_IDS = {"id", "name", "assetid", "facilityid", "equipmentid", "deviceid"}


@dataclass(frozen=True)
class Ratings:
    name: str
    rows: pd.DataFrame  # `transformer_id`, `feeder_id` ("" if blank) and `transformer_kva`

    def for_meters(self, meters: pd.DataFrame) -> pd.Series:
        """The rating of each canonical meter's transformer, or NaN."""
        rows, listed = self.rows, meters["transformer_id"]
        # Transformers that are numbered afresh on each feeder go by `feeder/id`.
        qualified = rows["feeder_id"] + "/" + rows["transformer_id"]
        ids = qualified.where(qualified.isin(listed), rows["transformer_id"])
        feeders = ids.map(meters.groupby("transformer_id")["feeder_id"].first())
        is_elsewhere = (rows["feeder_id"] != "") & (feeders != "") & (feeders != rows["feeder_id"])
        is_other = is_elsewhere & ids.isin(ids[~is_elsewhere])
        own = ids.isin(listed) & ~is_other
        with about(self.name):
            if not own.any():
                raise InputError(
                    f"none of its transformers (such as {ids.iloc[0]!r}) is in the meters table. "
                    "Spell the ids the same way in both; a spreadsheet may have dropped leading "
                    "zeros. If feeders share ids, add feeder_id."
                )
            kva = ratings.one_rating_each(ids[own], rows[RATING][own])
        return listed.map(kva.groupby(ids[own]).first()).astype(float)

    def require_agreement(self, meters: pd.DataFrame) -> None:
        """With the ratings that the meters table has too."""
        own, theirs = self.for_meters(meters), meters[RATING]
        for row in np.flatnonzero((own - theirs).abs() > 0)[:1]:
            raise InputError(
                f"{self.name}: transformer {meters['transformer_id'].iloc[row]!r} has "
                f"{own.iloc[row]:g} kVA here, but {theirs.iloc[row]:g} in the meters table. Correct "
                "one of them."
            )


def read_ratings(
    spark: SparkSession | None, source: SourcePaths | pd.DataFrame, config: Config
) -> Ratings:
    """From a frame, CSV, xlsx, Parquet or a catalog. Local files need no `spark`."""
    settings = config.transformers
    given = {vocab.key(name) for name in (settings.id_column, settings.rating_column) if name}

    def known(name: str) -> bool:
        is_id = _id_rank(name) is not None or column_rank("feeder_id", name) is not None
        return is_id or vocab.key(name) in given or ratings.rating_rank(name) is not None

    if isinstance(source, pd.DataFrame):
        name, tables = "ratings", [from_pandas("ratings", source)]
    else:
        name = ", ".join(source_names(source))
        tables = list(read_small(spark, source, known, settings, "transformers"))
    rows = pd.concat([_read(table, config) for table in tables]).dropna().reset_index(drop=True)
    if rows.empty:
        raise InputError(f"{name}: has no ratings. Export it again.")
    return Ratings(name, rows)


def _id_rank(name: str) -> int | None:
    rank = column_rank("transformer_id", name)
    return 3 + (vocab.key(name) == "name") if vocab.key(name) in _PLAIN_IDS else rank


def _id_column(table: TextTable, wanted: str | None) -> int:
    if wanted:
        return column_named(table.names, wanted, "id_column under [transformers]")
    ranks = {c: rank for c, name in enumerate(table.names) if (rank := _id_rank(name)) is not None}
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    return sole_column(table.names, best, "transformer_id", "id_column", "transformers")


def _read(table: TextTable, config: Config) -> pd.DataFrame:
    settings = config.transformers

    def ids(role: str, column: int) -> np.ndarray:
        return to_numpy(group_ids(role, table.column(column), table, settings, "transformers"))

    with about(table.name):
        names = ids("transformer_id", _id_column(table, settings.id_column))
        if len(names) and names[-1].lower().rstrip(":") in TOTALS:
            names = np.append(names[:-1], "")
        feeders = [c for c, n in enumerate(table.names) if column_rank("feeder_id", n) is not None]
        kva = ratings.on_their_own(table, names, settings.rating_column, settings.decimal)
        feeder = ids("feeder_id", feeders[0]) if feeders else ""
    return pd.DataFrame({"transformer_id": names, "feeder_id": feeder, RATING: kva})
