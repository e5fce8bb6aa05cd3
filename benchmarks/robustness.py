"""rgvp-plus when things go wrong: python benchmarks/robustness.py CASES [--only TABLE]

The tables are `inputs` (the cases with less to go on), `no-metered`, `weather` (simulated) and
`events` (for cases with an events.csv). Each case is taken as it is given: accuracy.py has the
means over other choices of the metered systems.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case, cases_in

from btm_spark import disaggregate_pandas, load_config
from btm_spark.studies.simulation import Utility, simulate_locally

LEVELS = ["lateral", "transformer"]
SCORES = ["pv_mape_percent", "pv_energy_bias_percent", "interval_coverage_percent"]
DAY = pd.Timedelta(days=1)


def print_header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n{'|---' * len(names)}|")


def print_row(*cells) -> None:
    texts = [c if isinstance(c, str) else " / ".join(f"{x:.1f}" for x in c) for c in cells]
    print(f"| {' | '.join(texts)} |", flush=True)


def errors(case: Case, columns: str | list[str] = "pv_mape_percent") -> np.ndarray:
    return case.score(case.run().estimates).loc[LEVELS, columns].to_numpy()


def without(case: Case, ids: pd.Series) -> Case:
    meters, readings = (t[~t["meter_id"].isin(ids)] for t in (case.meters, case.readings))
    return replace(case, meters=meters, readings=readings)


def of_kind(case: Case, kind: str) -> pd.DataFrame:
    return case.meters[case.meters["kind"] == kind]


def keep_systems(case: Case, count: int) -> Case:
    """Only the first metered systems of each region."""
    metered = of_kind(case, "metered_pv")
    place = metered.groupby("region", dropna=False).cumcount()
    return without(case, metered.loc[place >= count, "meter_id"])


def reshuffle(case: Case, seed: int) -> Case:
    """Draw again which PV homes are metered, and which transformer each home is on."""
    rng, meters, readings = np.random.default_rng(seed), case.meters.copy(), case.readings
    has_net = meters["meter_id"].isin(readings.loc[readings["channel"] == "net", "meter_id"])
    homes = meters[has_net & (meters["kind"] != "no_pv")]
    for rows in homes.groupby("region", dropna=False).groups.values():
        meters.loc[rows, "meter_id"] = rng.permutation(meters.loc[rows, "meter_id"])
    generation = pd.concat([readings[readings["channel"] == "generation"], case.truth])
    hidden = generation["meter_id"].isin(meters.loc[meters["kind"] == "net_pv", "meter_id"])
    readings = pd.concat([readings[readings["channel"] == "net"], generation[~hidden]])
    return replace(case, meters=meters, readings=readings, truth=generation[hidden])


def hide_generation(case: Case) -> Case:
    """No system has a generation meter, and the meters table does not say who has PV."""
    net, generation = (case.readings.query(f"channel == '{c}'") for c in ("net", "generation"))
    truth = pd.concat([case.truth, generation.merge(net[["meter_id", "timestamp"]])])
    meters = case.meters[case.meters["meter_id"].isin(net["meter_id"])].assign(kind=None)
    return replace(case, readings=net, meters=meters, truth=truth)


def fortnight(case: Case, first_day: int) -> Case:
    day = (case.readings["timestamp"] - case.readings["timestamp"].min()) // DAY
    return replace(case, readings=case.readings[day.between(first_day, first_day + 13)])


def break_one_system(case: Case, fault) -> Case:
    """From halfway through, the first metered system reads `fault(kwh)`."""
    readings = case.readings.copy()
    own = readings["meter_id"] == of_kind(case, "metered_pv")["meter_id"].iloc[0]
    late = readings["timestamp"] > readings["timestamp"].median()
    rows = own & late & (readings["channel"] == "generation")
    readings.loc[rows, "kwh"] = fault(readings.loc[rows, "kwh"])
    return replace(case, readings=readings)


def blank_kinds(case: Case) -> np.ndarray:
    estimates = replace(case, meters=case.meters.assign(kind=None)).run().estimates
    return case.score(estimates).loc[LEVELS, "pv_mape_percent"].to_numpy()


def meter_level(case: Case) -> list[float]:
    return [case.score(case.run(levels=["meter"]).estimates).loc["meter", "pv_mape_percent"]]


def inputs_table(cases: list[Case]) -> None:
    rows = {
        "As given": errors,
        "A metered system dies": lambda case: errors(break_one_system(case, lambda kwh: 0.0)),
        "It sticks": lambda case: errors(break_one_system(case, lambda kwh: kwh.max() / 2)),
        "It is rewired backwards": lambda case: errors(break_one_system(case, lambda kwh: -kwh)),
        "One metered system": lambda case: errors(keep_systems(case, 1)),
        "No `no_pv` meters": lambda case: errors(without(case, of_kind(case, "no_pv")["meter_id"])),
        "Blank `kind`": blank_kinds,
        "14 days, mean of 4 seasons": lambda case: np.mean(
            [errors(fortnight(case, day)) for day in (20, 110, 200, 290)], axis=0
        ),
        "Level `meter`": meter_level,
    }
    print_header("PV MAPE %, lateral / transformer", *(case.name for case in cases))
    for name, measure in rows.items():
        print_row(name, *map(measure, cases))


def no_metered_table(cases: list[Case]) -> None:
    print_header("No metered PV", "PV MAPE %", "Energy bias %", "In interval %")
    for case in cases:
        print_row(case.name, *errors(hide_generation(case), SCORES).T)


def weather_table() -> None:
    print_header("Simulated, no metered PV", "15 meters", "100 meters")
    utilities = [Utility(meters=count, days=365, events=False) for count in (15, 100)]
    made = [simulate_locally(utility) for utility in utilities]
    place = {"latitude": utilities[0].latitude, "longitude": utilities[0].longitude}
    for name, has_weather, site in [
        ("No weather", False, {}),
        ("Irradiance", True, {}),
        ("Irradiance and location", True, place),
    ]:
        config, cells = load_config({"timezone": utilities[0].timezone, "physical": site}), []
        for each in made:
            case = keep_systems(Case(name, config, each.readings, each.meters, each.truth), 0)
            weather = each.weather[["timestamp", "ghi_w_m2"]] if has_weather else None
            result = disaggregate_pandas(case.readings, case.meters, config, weather=weather)
            cells.append(case.score(result.estimates).loc[LEVELS, SCORES[0]])
        print_row(name, *cells)


def events_table(case: Case, planted: pd.DataFrame) -> None:
    plus, published = case.run(), case.run(method="rgvp")
    print_header(case.name, "Planted", "Reported after", "Start off by", "`rgvp`", "`rgvp-plus`")
    for event in planted.itertuples():
        start, same = pd.Timestamp(event.start), f"group_id == '{event.group_id}'"
        found = plus.events.query(f"{same} and kind == '{event.kind}'")
        timing = ["missed", ""]
        if len(found):
            nearest = found.loc[(found["start"] - start).abs().idxmin()]
            timing = [f"{(nearest[c] - start) / DAY:.0f} d" for c in ("detected_at", "start")]
        after = []
        for result in (published, plus):
            rows = result.estimates.query(same)
            rows = rows[rows["timestamp"].between(start + 4 * DAY, start + 18 * DAY)]
            after.append([case.score(rows).loc[event.level, "pv_mape_percent"]])
        size = "unregistered PV" if pd.isna(event.capacity_ratio) else f"× {event.capacity_ratio}"
        print_row(event.group_id, size, *timing, *after)
    print("\nThe last two columns are PV MAPE % in days 4 to 18 after the event.")


def count_events(cases: list[Case]) -> None:
    print_header("Events raised", *LEVELS)
    for case in cases:
        levels = case.run().events["level"]
        print_row(case.name, *(str((levels == level).sum()) for level in LEVELS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", choices=["inputs", "no-metered", "weather", "events"])
    arguments = parser.parse_args()
    folders = cases_in(arguments.cases)
    planted = [folder for folder in folders if (folder / "events.csv").exists()]
    plain = [Case.at(folder) for folder in folders if folder not in planted]
    if arguments.only in (None, "inputs"):
        inputs_table(plain or [Case.at(folder) for folder in planted])
    if arguments.only in (None, "no-metered"):
        no_metered_table(plain)
    if arguments.only in (None, "weather"):
        weather_table()
    if arguments.only in (None, "events"):
        for folder in planted:
            events_table(Case.at(folder), pd.read_csv(folder / "events.csv"))
        count_events(plain)


if __name__ == "__main__":
    main()
