"""Writing a table where no reader looks."""

from pyspark.sql import DataFrame

from btm_spark.engine.parcels import LazyTable
from btm_spark.engine.platform import is_connect
from btm_spark.engine.spark import as_frame, for_each_partition
from btm_spark.pipeline.output.arrow_writer import ArrowWriter
from btm_spark.pipeline.output.files import Files, plain_folder


def write_table(files: Files, name: str, table: DataFrame | LazyTable) -> None:
    root = plain_folder(files)
    # Elsewhere, Python tasks may be kept from the files that Spark itself can write.
    if isinstance(table, LazyTable) and root and not is_connect(table.parcels.frame.sparkSession):
        writer = ArrowWriter(root / name, table.schema)
        writer.folder.mkdir(parents=True)
        # An empty table still has a file, for its columns.
        writer.accept(for_each_partition(table, writer.write) or [writer.write([])])
        return
    frame = as_frame(table) if isinstance(table, LazyTable) else table
    measured = [column for column in frame.columns if column.endswith("_kw")]
    plain = {f"parquet.enable.dictionary#{column}": "false" for column in measured}
    frame.write.options(**plain).parquet(files.uri(name))
