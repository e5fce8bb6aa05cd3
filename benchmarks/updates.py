"""Daily updates against a full run: python benchmarks/updates.py CASE [--days 30] [--until DAY]

It runs on the local engine, so the times compare the work and not Spark's start-up.
"""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from cases import Case

import btm_spark


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--until", type=int, help="the day of the case on which the updates end")
    arguments = parser.parse_args()
    case = Case.at(arguments.case)
    day = (case.readings["timestamp"] - case.readings["timestamp"].min()).dt.days
    end = arguments.until or day.max() + 1

    def days(first, stop):
        return case.readings[(day >= first) & (day < stop)]

    def first_run(stop, folder):
        btm_spark.disaggregate_pandas(days(0, stop), case.meters, case.config).save(folder)

    with TemporaryDirectory() as folder:
        first_run(end - arguments.days, folder)
        seconds = []
        for today in range(end - arguments.days, end):
            started = time.process_time()
            run = btm_spark.update(folder, days(today, today + 1))
            seconds.append(time.process_time() - started)
        updated, events = run.estimates, run.events
        started = time.process_time()
        first_run(end, folder)
        whole_seconds = time.process_time() - started
        whole = btm_spark.load_run(None, folder).estimates

    since = case.readings.loc[day == end - arguments.days, "timestamp"].min()
    errors = {
        (period, name): case.score(rows[rows["timestamp"] >= start])["pv_mape_percent"]
        for period, start in [("all days", updated["timestamp"].min()), ("updated days", since)]
        for name, rows in [("updates", updated), ("full run", whole)]
    }
    print("PV MAPE %", pd.DataFrame(errors).round(2), sep="\n")
    print(
        f"\nCPU seconds: {pd.Series(seconds).median():.1f} an update, {whole_seconds:.1f} a full run"
    )
    events = events.query("detected_at > @since")
    print("\nEvents that the updates raised")
    print(events.drop_duplicates(["group_id", "kind"]).iloc[:, :5].to_string(index=False))


if __name__ == "__main__":
    main()
