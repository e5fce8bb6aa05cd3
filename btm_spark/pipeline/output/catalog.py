"""A run as tables in a catalog schema. The table `run` holds the record, and is written last."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from uuid import uuid4

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, DataFrameWriter, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from btm_spark.engine.catalog_names import quoted
from btm_spark.engine.parcels import Parcels, Runner, Where
from btm_spark.engine.spark import on_spark
from btm_spark.errors import InputError
from btm_spark.pipeline.output.tables import Tables
from btm_spark.store.record import Record, parse_record
from btm_spark.store.schemas import GROWING, SCHEMAS


class Catalog:
    def __init__(self, spark: SparkSession, schema: str) -> None:
        self.name = schema
        self._spark = spark
        try:
            spark.sql(f"DESCRIBE SCHEMA {quoted(schema)}").collect()
        except AnalysisException:
            raise InputError(f"{schema}: no such schema. Make it with CREATE SCHEMA.") from None

    def require_free(self, tables: list[str]) -> None:
        record, _ = self.stored()
        for table in set(tables) - set(record["tables"] if record else []):
            if self._exists(table):
                raise InputError(
                    f"{self.name}: its table {table!r} is not from an earlier run, and would be "
                    "overwritten. Rename it, or choose another schema."
                )

    def publish(self, record: Record, read: Callable[[str], DataFrame]) -> None:
        """Write a run's tables. If an earlier state of it is here, only months that changed since."""
        record = record | {"tables": [name for name in record["tables"] if name != "state"]}
        record.pop("files", None)
        record.pop("checksums", None)
        self.require_free(record["tables"])
        earlier, complete = self.stored()
        before = earlier["tables"] if earlier else []
        since = _unchanged_until(earlier, record) if earlier and complete else None
        self._write_record(
            record | {"tables": sorted({*before, *record["tables"]})}, complete=False
        )
        for table in record["tables"]:
            rows, name = read(table), quoted(self.name, table)
            if table not in GROWING:
                _overwriting(rows).saveAsTable(name)
            elif since and table in before and self._spark.table(name).columns[:-1] == rows.columns:
                self._replace_months(name, rows, since, record)
            else:
                _overwriting(_with_month(rows)).partitionBy("month").saveAsTable(name)
        for table in set(before) - set(record["tables"]):
            self._spark.sql(f"DROP TABLE IF EXISTS {quoted(self.name, table)}")
        self._write_record(record, complete=True)

    def _replace_months(self, name: str, rows: DataFrame, since: str, record: Record) -> None:
        first, last = (datetime.fromisoformat(when) for when in (since, record["period"]["end"]))
        for number in range(first.year * 12 + first.month - 1, last.year * 12 + last.month):
            start, end = (
                datetime(n // 12, n % 12 + 1, 1, tzinfo=UTC) for n in (number, number + 1)
            )
            if "timestamp" in rows.columns:
                month = rows.where((F.col("timestamp") >= start) & (F.col("timestamp") < end))
            else:
                month = rows.where((F.col("date") >= start.date()) & (F.col("date") < end.date()))
            # Through a view, since Spark Connect 3.5 takes no DataFrame as a parameter of SQL.
            view = f"btm_spark_month_{uuid4().hex}"
            month.createTempView(view)
            try:
                self._spark.sql(
                    f"INSERT OVERWRITE TABLE {name} PARTITION (month = '{start:%Y-%m}') "
                    f"SELECT * FROM {view}"
                )
            finally:
                self._spark.sql(f"DROP VIEW IF EXISTS {view}")

    def stored(self) -> tuple[Record | None, bool]:
        """The record, and whether its tables are complete."""
        if not self._exists("run"):
            return None, False
        row = self._spark.table(quoted(self.name, "run")).first()
        fields = row.asDict() if row else {}
        return parse_record(fields.get("record", ""), f"{self.name}.run"), fields["complete"]

    def _write_record(self, record: Record, complete: bool) -> None:
        row = self._spark.range(1, numPartitions=1).select(
            F.lit(json.dumps(record)).alias("record"), F.lit(complete).alias("complete")
        )
        row.write.mode("overwrite").saveAsTable(quoted(self.name, "run"))

    def _exists(self, table: str) -> bool:
        return self._spark.catalog.tableExists(quoted(self.name, table))


class CatalogTables(Tables):
    def __init__(self, runner: Runner, record: Record, schema: str) -> None:
        super().__init__(runner, record)
        self._schema = schema

    def _batches(self, name: str, schema: pa.Schema, where: Where) -> Parcels:
        return on_spark(self.runner).rows(self._frame(name), schema, where)

    def _frame(self, name: str) -> DataFrame:
        """The columns that an older format lacks are null."""
        rows = self.runner.spark.table(quoted(self._schema, name))
        lacking = (
            each for each in from_arrow_schema(SCHEMAS[name]) if each.name not in rows.columns
        )
        nulls = {field.name: F.lit(None).cast(field.dataType) for field in lacking}
        return (rows.withColumns(nulls) if nulls else rows).drop("month")


def _unchanged_until(earlier: Record, record: Record) -> str | None:
    """Where the settled days of an `earlier` state of the same run end, if they still hold."""
    holds = all(earlier.get(key, 0) == record.get(key, 0) for key in ("run_id", "revisions"))
    return earlier["period"]["settled_until"] if holds else None


def _overwriting(rows: DataFrame) -> DataFrameWriter:
    """Delta keeps a table's old columns unless it is told otherwise."""
    return rows.write.mode("overwrite").option("overwriteSchema", "true")


def _with_month(rows: DataFrame) -> DataFrame:
    """The month in UTC, whatever the session's zone."""
    utc_day = F.date_from_unix_date(F.floor(F.unix_seconds("timestamp") / 86_400).cast("int"))
    day = utc_day if "timestamp" in rows.columns else F.col("date")
    return rows.withColumn("month", F.substring(day.cast("string"), 1, 7))
