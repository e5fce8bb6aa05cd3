"""The commands, through a Connect client of Spark 3.5. test_connect.py runs this in each client's
own environment, with SPARK_REMOTE set to a server on loopback."""

import sys
from pathlib import Path

from pyspark.sql import SparkSession
from pyspark.sql.types import StringType

import btm_spark
from btm_spark.cli import main
from btm_spark.engine.frames import to_pandas
from btm_spark.pipeline.prepare import plan
from tests.pipeline.utility import assert_same
from tests.platforms.nightly import expected_estimates, run_and_update

# PyPI has no Connect server of 3.5, and the workers of 4 expect this in the types that they are sent.
if not hasattr(StringType(), "collation"):
    StringType().collation = "UTF8_BINARY"

# Several blocks, so that their tables are joined: pandas 3 then holds its text in pieces.
plan.SECTION_METERS = plan.BLOCK_METERS = 20

folder = Path(sys.argv[1])
spark = SparkSession.builder.getOrCreate()
spark.sql("CREATE SCHEMA solar")

run_and_update(folder, str(folder), "--publish", "solar")
assert_same(to_pandas(btm_spark.load_run(spark, "table:solar").estimates), expected_estimates())
main(["report", "--run", str(folder / "run")])
assert "<html" in (folder / "run/report.html").read_text()
main(
    ["export", "--run", str(folder / "run"), "--format", "opendss", "--output", str(folder / "dss")]
)
assert "T00001_pv" in (folder / "dss/loadshapes.dss").read_text()
