"""The HTML page: one file that holds its styles, scripts and data, and may load nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from btm_spark.methods import DEFAULT, METHODS
from btm_spark.pipeline.output.period import Period
from btm_spark.report import words
from btm_spark.report.contents import Budget, Contents, gather
from btm_spark.report.destination import checked, save
from btm_spark.report.findings import MOST_ROWS, Findings
from btm_spark.report.source import Source
from btm_spark.results import AnyRun, tables_of
from btm_spark.version import __version__

_STYLES = ("page.css", "answers.css", "charts.css", "table.css", "print.css")
# They share one scope, and each uses only those before it.
_SCRIPTS = (
    "dom.js",
    "data.js",
    "time.js",
    "plot.js",
    "series.js",
    "timeline.js",
    "duration.js",
    "library.js",
    "group.js",
    "home.js",
    "csv.js",
    "table.js",
    "main.js",
)


def write_report(
    run: AnyRun, path: str | Path, groups: Sequence[str] = (), title: str | None = None
) -> Path:
    """Write one self-contained HTML page. The groups and homes in `groups` get a chart for sure."""
    file = checked(path)
    named = [groups] if isinstance(groups, str) else groups
    save(render(Source(tables_of(run)), named, title), file)
    return file


def render(
    source: Source,
    named: Sequence[str] = (),
    title: str | None = None,
    budget: Budget | None = None,
) -> str:
    record = source.record
    period = Period.of(record)
    findings = Findings(source)
    contents = gather(source, findings, period, [str(name) for name in named], budget or Budget())
    style, script = _joined(_STYLES), _joined(_SCRIPTS)
    template = _environment(period).get_template("page.html")
    return template.render(
        title=title or "Hidden solar report",
        version=__version__,
        record=record,
        method=METHODS[record["settings"]["method"]],
        default_method=DEFAULT,
        written_at=pd.Timestamp(record["written_at"]),
        period=period,
        findings=findings,
        contents=contents,
        place={row: place for place, row in enumerate(contents.listed)},
        charted_homes={chart.row for chart in contents.homes},
        most_rows=MOST_ROWS,
        words=words,
        status_names=words.STATUSES,
        in_doubt=(*words.INCOMPLETE, "removed"),
        settings=_script_settings(findings, period, contents),
        style=style,
        script=script,
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'",
    )


def _script_settings(findings: Findings, period: Period, contents: Contents) -> dict[str, Any]:
    opening = contents.opening_row
    return {
        "startSeconds": int(period.times[0].timestamp()),
        "stepSeconds": period.step_seconds,
        "slots": period.size,
        "dayStarts": period.day_starts.tolist(),
        "offsets": period.offsets(),
        "level": findings.level,
        "openingRow": None if opening is None else int(contents.listed.get_loc(opening)),
        "opensAtHome": contents.opens_at_home,
        "homeRows": _ids_of_charted_homes(findings, contents),
        # Missing from the settings of some stored runs, which then have no ratings either.
        "powerFactor": findings.record["settings"].get("power_factor"),
        "riskNames": words.RISKS,
        "systemMarks": words.SYSTEM_MARKS,
        "statusNames": words.STATUSES,
        "incomplete": words.INCOMPLETE,
    }


def _ids_of_charted_homes(findings: Findings, contents: Contents) -> list[tuple[str, int]]:
    charted = {chart.row for chart in contents.homes}
    return [(meter, row) for meter, row in findings.home_rows.items() if row in charted]


def _environment(period: Period) -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": words.number,
        "amount": words.amount,
        "counted": words.counted,
        "day": words.day,
        "moment": words.moment,
        "whole": words.whole,
        "local": lambda instant: instant.tz_convert(period.zone),
        "slot": lambda instant: int(period.slots(pd.Series([instant])).iloc[0]),
    }
    environment.tests["known"] = pd.notna
    return environment


def _joined(names: Sequence[str]) -> str:
    folder = files(__package__) / "static"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
