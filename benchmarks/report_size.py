"""The report of a large run: python benchmarks/report_size.py [--groups N] [--minutes M]

A small simulated utility is run for a year without Spark. Its groups and homes are then repeated,
each copy at its own scale and under a random id, so that no two rows or charts are alike. If Chromium
is on PATH, the page is opened, and the time that each action holds up the browser is measured.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from btm_spark.report.page import render
from btm_spark.report.source import KEY
from btm_spark.studies.simulation import Utility, simulate_locally

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.report.browser import chromium, launched
from tests.report.edited import ZONE, EditedSource

HOMES_A_GROUP = 1.3  # with hidden PV, as in the simulated utility
EQUIPMENT = {"kva_per_meter": 4.0, "battery_share": 0.08, "expansion_share": 0.04}
ACTIONS = {
    "sort by number": "click('#headings th:nth-child(2) button')",
    "sort by id": "click('#headings button')",
    "search": "search.value = 'a1'; search.dispatchEvent(new Event('input'))",
    "whole year": "click('[data-days=\"365\"]')",
}
TIMER = """() => {
    const click = (what) => document.querySelector(what).click(), start = performance.now();
    ACTION; document.body.offsetHeight; return performance.now() - start }"""


@dataclass
class Repeated:
    """A run of many groups, whose series are made only when they are asked for."""

    small: EditedSource
    count: int
    rows_fetched: int = 0

    def __post_init__(self) -> None:
        random, self.record = np.random.default_rng(0), self.small.record
        copies = self.small.groups().sample(self.count, replace=True, random_state=0)
        self.copies = copies.assign(
            original=copies["group_id"],
            group_id=[f"{number:012x}" for number in random.integers(2**48, size=self.count)],
            parent_id=[
                f"L{number}" for number in random.integers(self.count // 10, size=self.count)
            ],
            scale=random.uniform(0.5, 2, self.count),
            coverage=random.uniform(0.97, 1, self.count),
            peak_native_at=copies["peak_native_at"].sample(frac=1, random_state=1).array,
        ).reset_index(drop=True)
        homes = self.small.systems().sample(
            round(HOMES_A_GROUP * self.count), replace=True, random_state=0
        )
        ids = [f"{number:012x}" for number in random.integers(2**48, size=len(homes))]
        self.homes = homes.assign(
            original=homes["home_id"],
            meter_id=ids,
            home_id=ids,
            transformer_id=random.choice(self.copies["group_id"], len(homes)),
            scale=random.uniform(0.5, 2, len(homes)),
        ).reset_index(drop=True)

    def groups(self) -> pd.DataFrame:
        return scaled(self.copies)

    def events(self) -> pd.DataFrame:
        events = self.small.events().rename(columns={"group_id": "original"})
        events = scaled(events.merge(self.copies[[*KEY, "original", "scale"]]))
        # Each copy has homes of its own, or all would be taken for one change.
        return events.assign(meter_id=events["group_id"] + "m", meter_ids=events["group_id"] + "m")

    def findings(self) -> pd.DataFrame:
        return self.small.findings()

    def systems(self) -> pd.DataFrame:
        return scaled(self.homes)

    def system_days(self, home_ids: list[str]) -> pd.DataFrame:
        homes = self.homes.loc[
            self.homes["home_id"].isin(home_ids), ["home_id", "original", "scale"]
        ]
        days = self.small.tables["system_days"].rename(columns={"home_id": "original"})
        rows = scaled(days.merge(homes))
        self.rows_fetched += len(rows)
        return rows

    def exemplars(self) -> pd.DataFrame:
        return self.small.exemplars()

    def detail(self, table: str, keys: list[tuple[str, str]]) -> pd.DataFrame:
        copies = self.copies.set_index(KEY).loc[keys].reset_index()
        rows = self.small.detail(table, list(zip(copies["level"], copies["original"], strict=True)))
        self.rows_fetched += len(rows) * (table == "estimates")
        return scaled(rows.assign(scale=copies["scale"].to_numpy()[rows["place"]])).drop(
            columns="scale"
        )


def scaled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(
        **{name: rows[name] * rows["scale"] for name in rows.filter(regex="_(kwh?|percent|hours)$")}
    )


def in_browser(browser, file: Path) -> dict[str, str]:
    page, started = browser.new_page(), time.perf_counter()
    page.goto(file.as_uri())
    page.wait_for_selector("main[aria-busy=false]", timeout=120_000)
    times = {"open": 1000 * (time.perf_counter() - started)}
    page.select_option("#level", "")
    listed = page.inner_text("#shown").split()[-2]
    times |= {name: page.evaluate(TIMER.replace("ACTION", code)) for name, code in ACTIONS.items()}
    page.close()
    return {"listed": listed} | {f"{name}, ms": f"{ms:,.0f}" for name, ms in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, nargs="+", default=[200, 20_000, 200_000])
    parser.add_argument("--minutes", type=int, nargs="+", default=[60, 15])
    arguments = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "report.html")
        for minutes in arguments.minutes:
            made = simulate_locally(
                Utility(meters=300, days=365, interval_minutes=minutes, **EQUIPMENT)
            )
            config = {"timezone": ZONE, "interval_hours": minutes / 60}
            small = EditedSource.of(made.readings, made.meters, config)
            for count in arguments.groups:
                run = Repeated(small, count)
                text = render(run)
                file.write_text(text, encoding="utf-8")
                row = {
                    "groups": count,
                    "minutes": minutes,
                    "MB": round(file.stat().st_size / 1e6, 1),
                }
                row |= {"charts": text.count("data-step="), "homes": text.count("data-evidence=")}
                row |= {
                    "lists cut": text.count("The download holds"),
                    "rows fetched": run.rows_fetched,
                }
                if chromium():
                    with launched() as browser:
                        row |= in_browser(browser, file)
                results.append(row)
    print(pd.DataFrame(results).to_string(index=False))


if __name__ == "__main__":
    main()
