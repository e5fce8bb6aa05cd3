# Databricks notebook source
# MAGIC %md
# MAGIC # Hidden PV for every transformer
# MAGIC
# MAGIC Reads smart-meter readings and the meters table from the catalog, splits net demand into PV and
# MAGIC native demand, and writes the results back. Leave `readings` blank to try it on simulated data.
# MAGIC
# MAGIC Install the wheel first, without the `spark` extra: `%pip install /Volumes/.../btm_spark-*.whl`

# COMMAND ----------

import btm_spark
from btm_spark.report import group_figure
from btm_spark.studies.simulation import Utility, simulate_locally

for name, default in {
    "readings": "",
    "meters": "main.ami.meters",
    "timezone": "America/Chicago",
    "run_folder": "/Volumes/main/solar/btm/run",
    "schema": "main.solar",
}.items():
    dbutils.widgets.text(name, default)

settings = {"timezone": dbutils.widgets.get("timezone")}

# COMMAND ----------

if dbutils.widgets.get("readings"):
    readings = spark.table(dbutils.widgets.get("readings"))
    meters = spark.table(dbutils.widgets.get("meters"))
else:
    simulated = simulate_locally(Utility(meters=60, days=30))
    readings, meters = spark.createDataFrame(simulated.readings), simulated.meters

# COMMAND ----------

# MAGIC %md
# MAGIC The folder keeps the state that `btm_spark.update` continues from. The catalog gets a copy to query.

# COMMAND ----------

with btm_spark.disaggregate(readings, meters, settings) as result:
    result.save(dbutils.widgets.get("run_folder"))

run = btm_spark.load_run(spark, dbutils.widgets.get("run_folder"))
run.publish(dbutils.widgets.get("schema"))
display(
    [(warning.name, warning.count, warning.message) for warning in run.warnings] or "No warnings"
)

# COMMAND ----------

transformers = run.groups.where("level = 'transformer'").orderBy(
    "hidden_capacity_kw", ascending=False
)
display(transformers)

# COMMAND ----------

display(group_figure(run, transformers.first().group_id, "transformer"))
