import subprocess
import sys

PROGRAM = """
import sys
sys.modules["pyspark"] = None  # Importing it now fails, as where it is not installed.

import pandas as pd
from btm_spark import Config, ingest
from btm_spark.studies.evaluation import evaluate_locally

meters = ingest.canonical_meters(ingest.read_meters(None, sys.argv[1], Config()))
frame = pd.DataFrame({"meter_id": [7], "timestamp": "2024-06-01T00:00Z", "kwh": 1})
print(meters["meter_id"][0], ingest.canonical_pandas_readings(frame, Config())["meter_id"][0])
"""


def test_local_tables_need_no_pyspark(tmp_path):
    (path := tmp_path / "meters.csv").write_text("meter_id,transformer_id,lateral_id\n7,T,L")
    done = subprocess.run([sys.executable, "-c", PROGRAM, path], capture_output=True, text=True)
    assert done.stdout.split() == ["7", "7"], done.stderr
