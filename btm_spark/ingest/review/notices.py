"""Warnings about what was assumed or left out."""

from btm_spark.errors import Notice
from btm_spark.ingest.detect.roles import is_mapped
from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.outcomes import REASONS
from btm_spark.ingest.tally import ExampleCounter, IngestTally, Key, Remark, Sign

_NOTICES = {
    Remark.READINGS_IN_SKIPPED_HOUR: (
        "Readings fall in the hour that the clocks skipped, and were left out. If the file ignores "
        'daylight saving, set timezone under [readings] to its offset, such as "-06:00".'
    ),
    Remark.REPEATED_HOUR_ONCE: (
        "The repeated autumn hour stands only once. A row per day has it shared between both "
        "hours; other rows count for the first. If the file ignores daylight saving, set timezone "
        'under [readings] to its offset, such as "-06:00".'
    ),
    Remark.INTERVAL_DIFFERS: (
        "There are more values than the stated interval allows. Their own spacing was used."
    ),
    Remark.ONLY_LONG_READINGS: (
        "Meters have only readings that are over an hour apart. They give energy, but say nothing "
        "of PV: export these meters' interval readings if they have any."
    ),
    Remark.REGISTER_GAP: (
        "Cumulative registers have missing readings. The energy across such a gap is left out, "
        "as its timing is unknown."
    ),
    Remark.REGISTERS_ADDED: (
        "Meters have several registers for one direction at one time, and these were added up. "
        'If one repeats another, set its label to "ignore" under [readings.channels].'
    ),
    Remark.NEGATIVE_EXPORT: "Export is written as a negative number, and was read by its size.",
    Remark.NEGATIVE_GENERATION: "Generation is written as a negative number, and was read by its size.",
    Remark.ABSENT_TAKEN_AS_ZERO: (
        "Meters have no value for one direction at times, and that was read as zero: the file "
        "leaves out its zeros, or that direction begins days later."
    ),
    Remark.CONSUMPTION_TAKEN_AS_GROSS: (
        "Consumption stands beside generation, with no export, so net = consumption - generation. "
        "If it is net or import already, say so under [readings.channels]."
    ),
}
_OVERRULE = " If that is wrong, give it a meaning under [readings.channels]."
_BY_NUMBERS = {
    "export": "It was read as export, since import stops while it flows." + _OVERRULE,
    "import": "It was read as import, since it stops while the other flows in daylight."
    + _OVERRULE,
    "net": "It was read as net, since it turns negative in sunshine." + _OVERRULE,
}
_AMONG_DRAWN = (
    "Meters have a register that was added to demand, but flows as export does. If it is export, "
    "name the column that tells it apart as channel under [readings.columns]."
)
_ALL_ZERO = "Meters read zero throughout. Check whether they are vacant, or their feed has failed."
_DAYLIGHT = (
    "Meters' demand flows only in daylight. If these are export or generation meters, read them "
    "separately, with that meaning under [readings.channels]."
)


def list_notices(plan: ExportPlan, tally: IngestTally, skipped: list[str]) -> list[Notice]:
    notices = []

    def add(name: str, message: str, count: int, examples: list[str]) -> None:
        if count:
            notices.append(Notice(name, message, count, tuple(examples[:5])))

    def tallied(name: str, message: str, counter: ExampleCounter[Key], key: Key) -> None:
        add(name, message, counter.counts[key], counter.examples.get(key, []))

    for fault, why in REASONS.items():
        tallied(f"rejected_{fault.reason}", f"Rows were rejected: {why}.", tally.rows, fault)
        message = f"Values were left out of rows that were otherwise used: {why}."
        tallied(f"values_{fault.reason}", message, tally.lost_values, fault)
    for remark, message in _NOTICES.items():
        tallied(remark.name.lower(), message, tally.remarks, remark)
    for number, form in enumerate(plan.formats):
        if not form.cumulative and plan.settings.cumulative is None:
            message = "Some meters' values only rise, like a register's. Read them separately."
            tallied("looks_cumulative", message, tally.formats[number].rising, True)
        seen = tally.formats[number]
        for subject, flow in form.shown_flows:
            add("flow_by_numbers", _BY_NUMBERS[flow], 1, sorted(seen.labels.get(subject, ())))
        if not all(is_mapped(label, plan.settings) for s in seen.labels.values() for label in s):
            for register in seen.exports_among_drawn.counts:
                tallied("export_added_to_demand", _AMONG_DRAWN, seen.exports_among_drawn, register)
        for subject in ("net", "import", "consumption", "load"):
            if not {"export", "generation"} & set(seen.labels):
                tallied("all_zero", _ALL_ZERO, seen.signs, (subject, Sign.ZERO))
            tallied("demand_only_in_daylight", _DAYLIGHT, seen.signs, (subject, Sign.SUNLIKE))
    unused = [name for form in plan.formats for name in form.unused_values(plan.settings)]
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
        "multiplier_not_applied": (
            [name for form in plan.formats for name in form.unused_multipliers()],
            "A column gives a multiplier other than 1. Values are read as they stand: if they lack "
            "it, multiply them first.",
        ),
        "empty_files": (plan.empty, "Files hold no rows. Check whether their export failed."),
        "skipped_files": (skipped, "Files are not named like data, and were not read."),
    }
    for name, (things, message) in listed.items():
        add(name, message, len(things), things)
    return notices
