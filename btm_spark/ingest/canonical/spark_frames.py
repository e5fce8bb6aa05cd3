"""Canonical readings from a Spark DataFrame. Nothing here starts a Spark job."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from btm_spark.config import Config
from btm_spark.engine.parcels import Parcels, Runner
from btm_spark.engine.spark import on_spark
from btm_spark.ingest.canonical.columns import (
    MOST_MINUTES,
    OPTIONAL,
    REQUIRED,
    canonical_places,
    wrong_type,
)
from btm_spark.ingest.messages import about
from btm_spark.ingest.results import Feed
from btm_spark.ingest.sources.spark_tables import SparkTable, quoted
from btm_spark.ingest.sources.typed_tables import TypedTable
from btm_spark.ingest.text.flags import YES
from btm_spark.ingest.text.ids import ID_WRAPPING
from btm_spark.ingest.time.zones import require_zone

_HAS_OFFSET = r":\d\d(\.\d+)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)$"


def canonical_readings(frame: DataFrame, config: Config, name: str = "readings") -> DataFrame:
    """`meter_id`, `timestamp`, `channel` and `kwh`, checked and cast; null where a cast fails.

    `interval_minutes` follows if the frame has it, and is null unless a positive whole number.
    So does `estimated`, which is false unless it says yes.
    Times without a zone are on the configured wall clock, and null in the skipped and the repeated
    hour. The other `[readings]` settings describe exports, and do not apply here.
    """
    with about(name):
        return frame.select(*canonical_columns(frame, config))


def with_files(table: TypedTable, config: Config) -> DataFrame:
    """The same of a table that `is_canonical`, with each row's `file`."""
    assert isinstance(table, SparkTable)
    with about(table.name):
        columns = canonical_columns(table.frame, config, tidy=True)
    file = F.col("_place.file") if len(table.files) > 1 else F.lit(table.name)
    return table.with_places.select(*columns, file.alias("file"))


def frame_feed(runner: Runner, readings: DataFrame) -> Feed:
    """Of canonical readings."""
    channel, kwh, seconds = F.col("channel"), F.col("kwh"), F.unix_seconds("timestamp")
    given = [name for name in (*REQUIRED, *OPTIONAL) if name in readings.columns]

    def doubtful(accepted: range) -> Parcels:
        is_sound = (
            F.col("meter_id").isNotNull()
            & seconds.between(accepted.start, accepted.stop - 1)
            & (F.abs(kwh) < float("inf"))  # NaN sorts above it
            & channel.isin("net", "generation")
        )
        rows = readings.where(~F.coalesce(is_sound, F.lit(False)))
        return on_spark(runner).batches(rows.select(*given, *{"file"} & set(rows.columns)))

    # Null stands for net too, and costs Spark less to send.
    rows = readings.select(*given).withColumn("channel", F.when(channel != "net", channel))
    return Feed(on_spark(runner).batches(rows), doubtful)


def canonical_columns(frame: DataFrame, config: Config, tidy: bool = False) -> list[Column]:
    """`tidy`: ids and channels are known to need no cleaning, which would slow a scan by half."""
    fields = {name: frame.schema[at] for name, at in canonical_places(frame.columns).items()}
    kwh = fields["kwh"]
    if not isinstance(kwh.dataType, T.NumericType | T.StringType):
        raise wrong_type("kwh", kwh.dataType.simpleString())
    channel = F.lit("net")
    if "channel" in fields:
        label = F.col(quoted(fields["channel"].name)).cast("string")
        channel = F.coalesce(label, channel) if tidy else _channel(label)
    columns = [
        (_as_text if tidy else _meter_id)(fields["meter_id"]).alias("meter_id"),
        _instant(fields["timestamp"], config).alias("timestamp"),
        channel.alias("channel"),
        _number(kwh).alias("kwh"),
    ]
    if "interval_minutes" in fields:
        columns.append(_minutes(fields["interval_minutes"]).alias("interval_minutes"))
    if "estimated" in fields:
        flag = F.lower(F.trim(_as_text(fields["estimated"])))
        columns.append(F.coalesce(flag.isin(*YES), F.lit(False)).alias("estimated"))
    return columns


def _as_text(field: T.StructField) -> Column:
    """Whole floats lose their `.0`: pandas makes floats of ids with blanks."""
    column = F.col(quoted(field.name))
    if not isinstance(field.dataType, T.DoubleType | T.FloatType):
        return column.cast("string")
    whole = F.expr(f"try_cast({quoted(field.name)} AS bigint)")
    return F.when(whole == column, whole.cast("string")).otherwise(column.cast("string"))


def _number(field: T.StructField) -> Column:
    return F.expr(f"try_cast({quoted(field.name)} AS double)")


def _minutes(field: T.StructField) -> Column:
    if not isinstance(field.dataType, T.NumericType | T.StringType):
        return F.lit(None).cast("int")
    number = _number(field)
    return F.when(number.between(1, MOST_MINUTES) & (number % 1 == 0), number).cast("int")


def _meter_id(field: T.StructField) -> Column:
    text = F.trim(_as_text(field))
    wrapped = text.startswith("'") | text.startswith("=") | text.endswith(".0")
    return F.when(wrapped, F.regexp_replace(text, ID_WRAPPING, "$1$2$3")).otherwise(text)


def _channel(text: Column) -> Column:
    tidy = F.lower(F.trim(text))
    known = F.when(text.isin("net", "generation"), text)
    return known.when(text.isNull() | (tidy == ""), "net").otherwise(tidy)


def _instant(field: T.StructField, config: Config) -> Column:
    name, kind = quoted(field.name), field.dataType
    if isinstance(kind, T.TimestampType):
        return F.col(name)
    zone = config.readings.timezone or config.timezone
    if isinstance(kind, T.TimestampNTZType):
        return _from_wall_clock(F.col(name), require_zone(zone))
    if not isinstance(kind, T.StringType):
        raise wrong_type("timestamp", kind.simpleString())
    exact = F.when(F.trim(name).rlike(_HAS_OFFSET), F.expr(f"try_cast({name} AS timestamp)"))
    wall = F.expr(f"try_cast({name} AS timestamp_ntz)")
    return exact.otherwise(_from_wall_clock(wall, zone)) if zone else exact


def _from_wall_clock(wall: Column, zone: str) -> Column:
    def instant(time: Column) -> Column:
        parts = (F.year, F.month, F.dayofmonth, F.hour, F.minute, F.second)
        year, month, day, hour, minute, second = (part(time) for part in parts)
        return F.make_timestamp(year, month, day, hour, minute, second, F.lit(zone))

    # Only around a change of the clocks is the next wall hour not one hour later.
    later = instant(wall + F.expr("INTERVAL 1 HOUR"))
    return F.when(F.unix_seconds(later) - F.unix_seconds(instant(wall)) == 3600, instant(wall))
