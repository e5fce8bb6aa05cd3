"""A run's tables, brought from Spark. Series come only for the groups that are asked for."""

import json
from collections.abc import Iterator, Sequence

import pandas as pd
import pyarrow as pa
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.engine.spark import to_pandas
from btm_spark.pipeline.runs.run import Run
from btm_spark.report import exemplars
from btm_spark.report.source import DETAIL, KEY, Key


class SparkSource:
    def __init__(self, run: Run) -> None:
        self.record = run.record
        self._run = run

    def groups(self) -> pd.DataFrame:
        return to_pandas(self._run.groups)

    def events(self) -> pd.DataFrame:
        return to_pandas(self._run.events)

    def systems(self) -> pd.DataFrame:
        return to_pandas(self._run.systems)

    def system_days(self, home_ids: Sequence[str]) -> pd.DataFrame:
        return to_pandas(self._run.system_days.where(F.col("home_id").isin(list(home_ids))))

    def exemplars(self) -> pd.DataFrame:
        zone = self.record["settings"]["timezone"]

        def summed_up(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            return (exemplars.average_days(batch.to_pandas(), zone) for batch in batches)

        schema = from_arrow_schema(exemplars.SCHEMA)
        return to_pandas(self._run.library.mapInArrow(summed_up, schema))

    def detail(self, table: str, keys: Sequence[Key]) -> pd.DataFrame:
        rows = getattr(self._run, table)
        # As one literal: createDataFrame would start more Python workers for these few rows.
        listed = F.lit(json.dumps([dict(zip(KEY, key, strict=True)) for key in keys]))
        parsed = F.from_json(listed, "array<struct<level: string, group_id: string>>")
        places = (
            rows.sparkSession.range(1)
            .select(F.posexplode(parsed).alias("place", "key"))
            .select("place", "key.*")
        )
        # The filter reaches the Parquet reader, which the join alone would not.
        wanted = rows.where(F.col("group_id").isin([group_id for _, group_id in keys]))
        columns = [
            F.col(name).cast("float") if name.endswith("_kw") else name for name in DETAIL[table]
        ]
        return to_pandas(wanted.join(F.broadcast(places), KEY, "inner").select("place", *columns))
