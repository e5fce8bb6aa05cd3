"""Runs whose tables a test has changed, to hold what a simulation does not give."""

import pandas as pd
import pyarrow as pa

from btm_spark import PandasRun, disaggregate_pandas
from btm_spark.engine import runner_on
from btm_spark.engine.parcels import BATCH
from btm_spark.engine.parquet import selected
from btm_spark.pipeline.output.tables import Tables
from btm_spark.report.homes import home_lists
from btm_spark.report.source import DETAIL, Source
from btm_spark.store.schemas import SCHEMAS

TABLES = (*DETAIL, "groups", "events", "findings", "library", "systems", "system_days")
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


class EditedTables(Tables):
    def __init__(self, record, frames):
        super().__init__(runner_on(None), record)
        self._frames = frames

    def rows(self, name):
        """Shuffled, since neither engine promises an order."""
        rows = self._frames[name].sample(frac=1, random_state=0)
        fields = [field for field in SCHEMAS[name] if field.name in rows]
        table = pa.Table.from_pandas(rows, pa.schema(fields), preserve_index=False)
        return self.runner.parcels(map(BATCH.parcel, table.to_batches()))

    def _batches(self, name, schema, where):
        return self.rows(name).map_rows(lambda rows: selected(schema, where, rows))

    def _frame(self, name):
        raise NotImplementedError


class EditedSource(Source):
    def __init__(self, record, tables):
        super().__init__(EditedTables(record, tables))
        self.tables = tables

    @classmethod
    def of(cls, readings, meters, config, **options):
        result = disaggregate_pandas(readings, meters, config, **options)
        return cls(result.record, {name: getattr(result, name) for name in TABLES})

    def as_run(self):
        return PandasRun(self._tables)

    def with_tables(self, **tables):
        return EditedSource(self.record, self.tables | tables)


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
    return EditedSource(run.record | {"warnings": [warning]}, tables)
