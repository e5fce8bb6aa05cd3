"""Warnings about what was assumed or left out."""

from btm_spark.errors import Notice
from btm_spark.ingest.columns import label_meaning
from btm_spark.ingest.formats import Format, Plan
from btm_spark.ingest.outcomes import REASONS, Tally
from btm_spark.ingest.vocabulary import is_value, unit_in

_NOTICES = {
    "readings_in_skipped_hour": (
        "Readings fall in the hour that the clocks skipped, and were left out. If the file ignores "
        'daylight saving, set timezone under [readings] to its offset, such as "-06:00".'
    ),
    "repeated_hour_once": (
        "The repeated autumn hour stands only once. A row per day has it shared between both "
        "hours; other rows count for the first. If the file ignores daylight saving, set timezone "
        'under [readings] to its offset, such as "-06:00".'
    ),
    "interval_differs": (
        "There are more values than the stated interval allows. Their own spacing was used."
    ),
    "register_gap": (
        "Cumulative registers have missing readings. The energy across such a gap is left out, "
        "as its timing is unknown."
    ),
    "registers_added": (
        "Meters have several registers for one direction at one time, and these were added up. "
        'If one repeats another, set its label to "ignore" under [readings.channels].'
    ),
    "negative_export": "Export is written as a negative number, and was read by its size.",
    "consumption_taken_as_gross": (
        "Consumption stands beside generation, with no export, so net = consumption - generation. "
        "If it is net or import already, say so under [readings.channels]."
    ),
}


def list_notices(plan: Plan, tally: Tally, skipped: list[str]) -> list[Notice]:
    notices = []

    def add(name: str, message: str, count: int, examples: list[str]) -> None:
        if count:
            notices.append(Notice(name, message, count, tuple(examples[:5])))

    def tallied(name: str, message: str, entry: str) -> None:
        add(name, message, tally.counts[entry], tally.examples.get(entry, []))

    for fault, why in REASONS.items():
        tallied(f"rejected_{fault.reason}", f"Rows were rejected: {why}.", f"rows/{fault.reason}")
        message = f"Values were left out of rows that were otherwise used: {why}."
        tallied(f"values_{fault.reason}", message, f"values/{fault.reason}")
    for name, message in _NOTICES.items():
        tallied(name, message, f"notice/{name}")
    for number, form in enumerate(plan.formats):
        if not form.cumulative and plan.settings.cumulative is None:
            message = "Some meters' values only rise, like a register's. Read them separately."
            tallied("looks_cumulative", message, f"{number}/values/rising")
    unused = [name for form in plan.formats for name in _unused_values(form, plan)]
    assumed = [form.example for form in plan.formats if form.unit_assumed]
    listed = {
        "unit_assumed": (assumed, "No unit is stated, so one was assumed. Set [readings] unit."),
        "meter_named_by_file": (
            plan.named_by_file,
            "Files name no meter, so each file's name is its id. Set [readings] meter_id if not.",
        ),
        "unused_values": (
            unused,
            "Columns of energy were not used. If they belong to net demand or generation, give "
            "them a meaning under [readings.channels].",
        ),
        "empty_files": (plan.empty, "Files hold no rows. Check whether their export failed."),
        "skipped_files": (skipped, "Files are not named like data, and were not read."),
    }
    for name, (things, message) in listed.items():
        add(name, message, len(things), things)
    return notices


def _unused_values(form: Format, plan: Plan) -> list[str]:
    """Columns in a unit of energy whose names were not understood."""
    used = form.columns.used if form.columns else set()
    names = [name for at, name in enumerate(form.header.names) if at not in used]
    energies = [name for name in names if is_value(name) and unit_in(name) in ("kwh", "wh", "mwh")]
    meanings = {name: label_meaning(name, plan.settings) for name in energies}
    return [name for name, found in meanings.items() if found.flow != "ignore" and not found.plain]
