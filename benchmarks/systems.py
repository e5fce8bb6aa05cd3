"""Events on meters, and the register of systems.

    python benchmarks/systems.py CASES TWISTED [--script FILE] [--only TABLE ...] [--seeds 0 1 2]

TWISTED and FILE are as for conditions.py.
"""

import argparse
from collections import Counter
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from cases import Case
from conditions import EQUIPMENT, Folders

from btm_spark import disaggregate_pandas, load_run, update
from btm_spark.studies.simulation import Utility, simulate_locally

HOMES = ["sydney", "fontana", "dingle"]
DAY = pd.Timedelta(days=1)
WITHIN, START_WITHIN, SAME_CHANGE = 10 * DAY, 4 * DAY, 14 * DAY
REAL_STEP = 0.75  # the true yield's ratio, against the other homes', for an event to count as real
PEAK_QUANTILE, PRODUCING_KW = 0.995, 0.01


def show(title: str, rows: dict[str, dict]) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).T.to_string(float_format='{:.2f}'.format)}")


def planted_in(folders: Folders, case: Path, twist: str, seed: int) -> pd.DataFrame:
    table = pd.read_csv(folders.twisted / case.name / f"{twist}-{seed}" / "planted.csv")
    times = [name for name in ("start", "end") if name in table]
    return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in times})


def wanted(planted: pd.DataFrame):
    for row in planted.itertuples():
        if row.what == "installed":
            yield row.meter_id, "installations", row.start, True
        else:
            yield row.meter_id, "half failures" if row.left else "whole failures", row.start, False
            yield row.meter_id, "recoveries", row.end, True


def is_real(event, truth: pd.DataFrame) -> bool:
    own = truth["meter_id"] == event.group_id

    def share(start, stop) -> float:
        during = truth["timestamp"].between(start, stop)
        return truth["kwh"][during & own].sum() / truth["kwh"][during & ~own].sum()

    before, after = share(event.start - 7 * DAY, event.start), share(event.start, event.detected_at)
    if event.kind == "capacity_drop":
        return after < REAL_STEP * before
    return before < REAL_STEP * after


def nightly_events(case: Case, first_days: int = 75, step_days: int = 2) -> pd.DataFrame:
    """The events that stand after a first run, and then an update every other night."""
    times = case.readings["timestamp"]
    start, step = times.min() + first_days * DAY, step_days * DAY
    with TemporaryDirectory() as folder:
        disaggregate_pandas(case.readings[times < start], case.meters, case.config).save(folder)
        for first, stop in pairwise(pd.date_range(start, times.max() + step, freq=step)):
            if len(readings := case.readings[(times >= first) & (times < stop)]):
                update(folder, readings)
        return load_run(None, folder).events


def events_table(folders: Folders, seeds: list[int], nightly: bool = False) -> None:
    counts = {path.name: Counter() for path in folders.cases}
    for path in folders.cases:
        for twist, seed in ((t, s) for t in ("failures", "new-pv") for s in seeds):
            case, count = folders.twist(path, twist, seed), counts[path.name]
            found = nightly_events(case) if nightly else case.run().events
            events, explained = found[found["level"] == "meter"], set()
            above = found[found["level"] == "transformer"]
            for meter_id, what, day, rises in wanted(planted_in(folders, path, twist, seed)):

                def like(rows, meter_id=meter_id, day=day, rises=rises):
                    names = rows["meter_ids"].str.split(",").map(lambda ids: meter_id in ids)
                    way = (rows["kind"] != "capacity_drop") == rises
                    return rows[
                        names.astype(bool) & way & ((rows["start"] - day).abs() <= SAME_CHANGE)
                    ]

                def timely(rows, day=day) -> bool:
                    dated = (rows["start"] - day).abs() <= START_WITHIN + DAY / 2
                    return (dated & (rows["detected_at"] - day <= WITHIN + DAY / 2)).any()

                explained |= set(like(events).index[:1])
                count.update({what: 1, f"{what} found": int(timely(like(events)))})
                if what.endswith("failures"):
                    count.update(failures=1, on_transformer=int(timely(like(above))))
            others = events.drop(index=list(explained))
            real = sum(is_real(event, case.truth) for event in others.itertuples())
            count.update(years=case.truth["meter_id"].nunique(), others=len(others), real=real)
    counts["all"] = sum(counts.values(), Counter())
    kinds = ["whole failures", "half failures", "installations", "recoveries"]
    rows = {
        name: {kind: f"{count[f'{kind} found']}/{count[kind]}" for kind in kinds}
        | {"failures on their transformer": f"{count['on_transformer']}/{count['failures']}"}
        | {"others a home-year": count["others"] / count["years"]}
        | {"real ones": count["real"] / count["years"]}
        for name, count in counts.items()
    }
    show("Reported within 10 days, with the start within 4", rows)


def capacity_table(folders: Folders, seeds: list[int]) -> None:
    rows = {}
    for twist in ["plain", *EQUIPMENT, "new-pv", "failures", "no-metered"]:
        for path in folders.cases:
            plain = Case.at(path)
            case = plain if twist == "plain" else folders.twist(path, twist, seeds[0])
            # Before curtailment and failures, and over the intervals in which it produces.
            truth = (case if twist == "no-metered" else plain).truth
            hourly = truth.groupby(["meter_id", truth["timestamp"].dt.floor("h")])["kwh"].sum()
            peaks = hourly[hourly > PRODUCING_KW].groupby("meter_id")
            systems = case.run().systems.set_index("meter_id")
            true_kw = peaks.quantile(PEAK_QUANTILE).reindex(systems.index).dropna()
            systems = systems.loc[true_kw.index]
            error = 100 * (systems["capacity_kw"] / true_kw - 1)
            inside = true_kw.between(systems["capacity_low_kw"], systems["capacity_high_kw"])
            rows[f"{twist}, {path.name}"] = {
                "median |error| %": error.abs().median(),
                "median error %": error.median(),
                "in interval %": 100 * inside.mean(),
                "ok %": 100 * (systems["status"] == "ok").mean(),
            }
    show("Capacity, against the 99.5th percentile of the true PV", rows)


def equipment_table(folders: Folders, seeds: list[int]) -> None:
    names = dict(zip(EQUIPMENT, ["battery", "export_limit", "import_only"], strict=True))
    counts, errors = (
        {what: Counter() for what in names.values()},
        {what: [] for what in names.values()},
    )
    for path, twist, seed in ((p, t, s) for p in folders.cases for t in EQUIPMENT for s in seeds):
        systems = folders.twist(path, twist, seed).run().systems.set_index("meter_id")
        planted = planted_in(folders, path, twist, seed).set_index("meter_id")
        flags = systems["has_battery"], systems["export_limit_kw"].notna(), systems["import_only"]
        for what, flagged in zip(counts, flags, strict=True):
            has = systems.index.isin(planted.index[planted["what"] == what])
            counts[what].update(
                flagged=flagged.sum(), planted=has.sum(), both=(flagged & has).sum()
            )
        for column, size in [("battery_kwh", "kwh"), ("export_limit_kw", "kw")]:
            if size in planted:
                true = planted[size][planted[size] > 0]
                errors[names[twist]] += (systems[column] / true - 1).dropna().abs().tolist()
    rows = {
        what: {
            "planted": count["planted"],
            "precision %": 100 * count["both"] / count["flagged"],
            "recall %": 100 * count["both"] / count["planted"],
            "size, median |error| %": 100 * pd.Series(errors[what], dtype=float).median(),
        }
        for what, count in counts.items()
    }
    show("Equipment. A flag on any of the three twists counts", rows)


def simulated(utility: Utility):
    made = simulate_locally(utility)
    place = {"latitude": utility.latitude, "longitude": utility.longitude}
    config = {"timezone": utility.timezone, "physical": place}
    return made, disaggregate_pandas(made.readings, made.meters, config)


def roofs_table(_: Folders, seeds: list[int]) -> None:
    places = {
        "Kansas City": {},
        "Sydney": {"latitude": -33.9, "longitude": 151.2, "timezone": "Australia/Sydney"},
        "Dublin": {"latitude": 53.3, "longitude": -6.3, "timezone": "Europe/Dublin"},
    }
    rows = {}
    for name, place in places.items():
        made, result = simulated(Utility(600, 365, seeds[0], events=False, **place))
        found, true = result.systems.set_index("meter_id"), made.roofs.set_index("meter_id")
        turn = (found["azimuth_degrees"] - true["azimuth_degrees"] + 180) % 360 - 180
        size = 100 * (found["dc_capacity_kw"] / true["dc_capacity_kw"] - 1)
        rows[name] = {
            "tilt °": (found["tilt_degrees"] - true["tilt_degrees"]).abs().median(),
            "by guessing 25°": (25 - true["tilt_degrees"][found.index]).abs().median(),
            "azimuth °": turn.abs().median(),
            "DC size %": size.abs().median(),
            "its bias %": size.median(),
        }
    show("Simulated roofs, median |error|", rows)


def alarms_table(_: Folders, seeds: list[int]) -> None:
    rows = {}
    distracted = {"distraction_share": 0.45, "snowfalls": 3}
    for name, options in {"plain": {}, "distracted": distracted}.items():
        made, result = simulated(Utility(10_000, 365, seeds[0], **options))
        roofs = made.roofs.set_index("meter_id")
        unlisted = made.meters.set_index("meter_id")["kind"][roofs.index] == "no_pv"
        changed = set(roofs.index[~roofs["working"] | unlisted])
        events = result.events.assign(ids=result.events["meter_ids"].fillna("").str.split(","))
        planted = events["ids"].map(lambda ids, changed=changed: bool(changed & set(ids)))
        planted &= events["start"].map(
            lambda day, made=made: ((made.events["start"] - day).abs() <= SAME_CHANGE).any()
        )
        # An event at several levels is one change.
        others, seen, changes = events[~planted], set(), 0
        for event in others.sort_values("level", key=lambda level: level != "meter").itertuples():
            changes += event.level == "meter" or not (set(event.ids) & seen)
            seen |= set(event.ids) - {""}
        named = set(events["group_id"][planted & (events["level"] == "meter")])
        rows[name] = {
            "changed homes": len(changed),
            "named": len(named),
            "events": len(events),
            "unplanted events": len(others),
            "unplanted changes": changes,
            "median score, planted": events["score"][planted].median(),
            "unplanted": others["score"].median(),
        }
    show("10,000 simulated meters over a year", rows)


TABLES = {
    "events": events_table,
    "nightly": lambda folders, seeds: events_table(folders, seeds[:1], nightly=True),
    "capacity": capacity_table,
    "equipment": equipment_table,
    "roofs": roofs_table,
    "alarms": alarms_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("twisted", type=Path)
    parser.add_argument("--script", type=Path)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    given = parser.parse_args()
    folders = Folders([given.cases / name for name in HOMES], given.twisted, given.script, None)
    for name in given.only:
        TABLES[name](folders, given.seeds)


if __name__ == "__main__":
    main()
