"""Daily updates against a full run: python benchmarks/updates.py CASE [--days 30] [--until DAY]

The stages run without Spark, so the times compare the work and not Spark's start-up.
"""

import argparse
import time
from pathlib import Path

import pandas as pd
from btm_spark.pipeline.runs.in_memory import run_in_memory
from cases import Case

KEYS = ["level", "group_id", "timestamp"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--until", type=int, help="the day of the case on which the updates end")
    arguments = parser.parse_args()
    case = Case.at(arguments.case)
    day = (case.readings["timestamp"] - case.readings["timestamp"].min()).dt.days
    end = arguments.until or day.max() + 1

    def step(first, stop, previous=None):
        readings = case.readings[(day >= first) & (day < stop)]
        started = time.process_time()
        result = run_in_memory(readings, case.meters, case.config, previous=previous)
        return result, time.process_time() - started

    results, seconds = [step(0, end - arguments.days)[0]], []
    for today in range(end - arguments.days, end):
        result, spent = step(today, today + 1, results[-1])
        results.append(result)
        seconds.append(spent)
    whole, whole_seconds = step(0, end)

    updated = pd.concat(result.estimates for result in results).drop_duplicates(KEYS, keep="last")
    since = case.readings.loc[day == end - arguments.days, "timestamp"].min()
    errors = {
        (period, name): case.score(rows[rows["timestamp"] >= start])["pv_mape_percent"]
        for period, start in [("all days", updated["timestamp"].min()), ("updated days", since)]
        for name, rows in [("updates", updated), ("full run", whole.estimates)]
    }
    print("PV MAPE %", pd.DataFrame(errors).round(2), sep="\n")
    print(
        f"\nCPU seconds: {pd.Series(seconds).median():.1f} an update, {whole_seconds:.1f} a full run"
    )
    events = pd.concat(result.events for result in results[1:]).query("detected_at > @since")
    print("\nEvents that the updates raised")
    print(events.drop_duplicates(["group_id", "kind"]).iloc[:, :5].to_string(index=False))


if __name__ == "__main__":
    main()
