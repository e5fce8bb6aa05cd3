"""The whole API as a Spark Connect client that may not cache. test_connect.py runs this.

It is a process of its own because one process cannot hold both kinds of session.
"""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession
from pyspark.sql.connect.dataframe import DataFrame

import btm_spark
from btm_spark import report, studies
from btm_spark.engine.frames import to_pandas
from btm_spark.pipeline.estimate import stage
from tests.pipeline import utility as local
from tests.pipeline.utility import assert_same, between, run, settings, simulated, to_spark
from tests.platforms.processes import ROOT

folder = Path(sys.argv[1])
spark = SparkSession.builder.getOrCreate()
spark.sql("CREATE SCHEMA solar")


def refuse(*_, **__):
    raise AnalysisException("[NOT_SUPPORTED_WITH_SERVERLESS] PERSIST TABLE is not supported")


calls = folder / "loop-calls"


class CountedFunction(stage.GroupFunction):
    def __call__(self, parcels):
        with calls.open("a") as file:
            file.write(f"{parcels[0].key}\n")
        return super().__call__(parcels)


stage.GroupFunction = CountedFunction

# Where it may cache, each table finds the loop's results there.
utility = simulated()
week = to_spark(spark, between(utility.readings, 0, 7), folder / "week")
with btm_spark.disaggregate(week, utility.meters, settings("rgvp-plus")) as result:
    assert all(getattr(result, name).count() for name in ("estimates", "library", "groups"))
assert calls.read_text().split() == ["0"]
calls.unlink()

DataFrame.persist = DataFrame.cache = DataFrame.localCheckpoint = DataFrame.checkpoint = refuse
type(spark.conf).set = refuse

# The notebook, on catalog tables.
history = between(utility.readings, 0, 70)
to_spark(spark, history, folder / "history").write.saveAsTable("solar.ami")
spark.createDataFrame(utility.meters).write.saveAsTable("solar.network")
widgets = {"readings": "solar.ami", "meters": "solar.network", "schema": "solar"}
widgets["run_folder"] = str(folder / "run")
dbutils = SimpleNamespace(widgets=SimpleNamespace(text=widgets.setdefault, get=widgets.get))
shown = []
notebook = {"spark": spark, "dbutils": dbutils, "display": shown.append}
runpy.run_path(str(ROOT / "jobs/notebook.py"), notebook)
assert calls.read_text().split() == ["0"], "the loop must run once, whatever the number of tables"
first = run(history, method="rgvp-plus")
assert_same(to_pandas(btm_spark.load_run(spark, "table:solar").estimates), first.estimates)
assert shown[-1].axes

# An update from a CSV export, then scoring, the report and a study.
news = between(utility.readings, 70, 75)
news.to_csv(folder / "news.csv", index=False)
config = settings("rgvp-plus", scratch_schema="solar")
export = btm_spark.read_readings(spark, folder / "news.csv", settings(readings={"stamp": "start"}))
updated = btm_spark.update(
    folder / "run", export, btm_spark.read_meters(spark, "table:solar.network"), config
)
assert_same(to_pandas(updated.estimates), local.updated(first, news).estimates)
scores = studies.evaluate_run(updated, to_spark(spark, utility.truth, folder / "truth"))
assert scores.levels["pv_mape_percent"].max() < 20
assert "<html" in report.write_report(updated, folder / "report.html").read_text()
assert len(studies.correlation(spark.table("solar.ami"), utility.meters, config).table)
left = [*spark.catalog.listTables("solar"), *spark.catalog.listTables("default")]
assert not [table for table in left if "scratch" in table.name]
