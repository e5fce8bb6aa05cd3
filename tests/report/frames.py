"""A run's tables as pandas frames, so that the page and the figures are tested without Spark."""

from dataclasses import dataclass, replace

import pandas as pd

from btm_spark import disaggregate_pandas
from btm_spark.report.exemplars import average_days
from btm_spark.report.homes import home_lists
from btm_spark.report.source import DETAIL, KEY

TABLES = (*DETAIL, "groups", "events", "library", "systems", "system_days")
ZONE = "America/Chicago"
ODD_IDS = [
    "<script>alert(1)</script>",
    "</script><!--",
    "=1+1",
    "-5",
    "@a, \"b\" 'c'",
    "変圧器 7",
    "محول ٣",
    r"$\x$",
    "__proto__",
    "007",
]


@dataclass(frozen=True)
class Frames:
    record: dict
    tables: dict

    @classmethod
    def of(cls, readings, meters, config, **options):
        result = disaggregate_pandas(readings, meters, config, **options)
        record = result.record | {"run_id": "0123456789abcdef"}
        record["written_at"] = record["period"]["end"]
        return cls(record, {name: getattr(result, name) for name in TABLES})

    def with_tables(self, **tables):
        return replace(self, tables=self.tables | tables)

    def groups(self):
        return self.tables["groups"]

    def events(self):
        return self.tables["events"]

    def systems(self):
        return self.tables["systems"]

    def system_days(self, home_ids):
        rows = self.tables["system_days"]
        return rows[rows["home_id"].isin(home_ids)].sample(frac=1, random_state=0)

    def exemplars(self):
        return average_days(self.tables["library"], self.record["settings"]["timezone"]).to_pandas()

    def detail(self, table, keys):
        places = pd.DataFrame(keys, columns=KEY).reset_index(names="place")
        rows = self.tables[table].merge(places, on=KEY)[["place", *DETAIL[table]]]
        return rows.sample(frac=1, random_state=0)  # Spark promises no order


def with_events(run):
    """Two planted events, so that the tests do not depend on what a method detects."""
    starts = pd.to_datetime(["2024-03-20 06:00", "2024-03-25 06:00"], utc=True)
    events = {
        "level": ["transformer", "lateral"],
        "group_id": ["T00002", "L0001"],
        "kind": ["unregistered_pv", "capacity_drop"],
        "start": starts,
        "detected_at": starts + pd.Timedelta(days=3),
        "capacity_before_kw": [0.0, 40.0],
        "capacity_after_kw": [5.0, 25.0],
        "meter_id": ["M000009", None],
        "score": [2.0, 3.0],
        "cause": ["installation", None],
        "meter_ids": ["M000009", None],
    }
    return run.with_tables(events=pd.DataFrame(events))


def with_odd_ids(run):
    """The first transformers and listed homes get `ODD_IDS`, and other kinds of text get markup."""
    names = {f"T{number:05}": name for number, name in enumerate(ODD_IDS, 1)}
    names |= {"L0001": "<b>L</b>", "R01": "<i>$R^$</i>", "M000009": "+<u>M</u>"}
    homes = dict.fromkeys(
        meter for each in home_lists(run.systems()) for meter in each.rows["meter_id"]
    )
    names |= dict(zip(homes, ODD_IDS, strict=False))
    tables = {name: table.copy() for name, table in run.tables.items()}
    for table in tables.values():
        for column in {
            "group_id",
            "parent_id",
            "region",
            "meter_id",
            "home_id",
            "transformer_id",
        } & set(table):
            table[column] = table[column].map(lambda text: names.get(text, text))
    tables["events"]["meter_ids"] = tables["events"]["meter_ids"].map(
        lambda ids: ",".join(
            '"' + names.get(m, m).replace('"', '""') + '"' for m in ids.split(",")
        ),
        na_action="ignore",
    )
    tables["library"]["members"] = [[r"<s>$\x$</s>"]] * len(tables["library"])
    warning = {"name": "odd", "message": "<b>Odd</b>", "count": 12, "examples": ODD_IDS}
    return Frames(run.record | {"warnings": [warning]}, tables)
