"""What was detected about each format, in words."""

from collections import Counter

from btm_spark.ingest.columns import Columns
from btm_spark.ingest.formats import Format, Plan
from btm_spark.ingest.header import listing
from btm_spark.ingest.outcomes import Tally
from btm_spark.ingest.results import Detected
from btm_spark.ingest.text import TABLE_SEPARATOR

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_UNITS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh", "kw": "kW", "w": "W", "mw": "MW"}


def describe(plan: Plan, tally: Tally) -> list[Detected]:
    files = Counter(origin.format for origin in plan.origins)
    return [
        Detected(files[number], form.example, _details(plan, number, tally))
        for number, form in enumerate(plan.formats)
    ]


def _details(plan: Plan, number: int, tally: Tally) -> dict[str, str]:
    form = plan.formats[number]
    details = {"layout": _layout(form)}
    if form.header.separator != TABLE_SEPARATOR:
        details["encoding"] = form.encoding
        details["separator"] = _SEPARATORS.get(form.header.separator, repr(form.header.separator))
        details["decimal"] = "comma" if form.decimal == "," else "point"
    if form.header.title:
        details["title rows"] = str(len(form.header.title))
    if form.columns:
        meters = [origin.meter for origin in plan.origins if origin.format == number]
        details |= _columns(form.columns, form.header.names, meters)
    if labels := sorted(tally.under(f"{number}/label/")):
        examples = {flow: tally.examples[f"{number}/label/{flow}"] for flow in labels}
        details["channels"] = "; ".join(f"{listing(e)} = {flow}" for flow, e in examples.items())
    units = ", ".join(_UNITS[unit] for unit in sorted(tally.under(f"{number}/unit/")))
    details["unit"] = units + " (assumed)" * form.unit_assumed
    day = form.columns and form.columns.quantities[0].day
    if form.cumulative:
        details["cumulative"] = "yes"
    else:
        details["stamp"] = day.stamp if day else form.stamp or "start (assumed)"
    dates = tally.under(f"{number}/dates/")
    ordered = dates["dmy"] or dates["mdy"] or dates["either"]
    details["date order"] = form.date_order if ordered else "unambiguous"
    naive = tally.counts[f"{number}/naive"]
    details["timezone"] = str(form.zone) if naive else "from the stamps"
    minutes = sorted(map(int, tally.under(f"{number}/minutes/")))
    details["interval"] = f"{', '.join(map(str, minutes))} minutes" if minutes else "unknown"
    for name, value in plan.settings.model_dump(exclude_defaults=True).items():
        shown = name.replace("_minutes", "").replace("_", " ")
        if name == "negate":
            details["negated"] = ", ".join(value)
        elif shown in details and details[shown] not in ("unambiguous", "from the stamps"):
            details[shown] += " (set)"
    return details


def _layout(form: Format) -> str:
    if form.columns is None:
        return "NEM12"
    if form.columns.per_meter:
        return "a column per meter"
    return "a row per day" if form.by_day else "a row per interval"


def _columns(columns: Columns, names: tuple[str, ...], meters: list[str]) -> dict[str, str]:
    def named(*found: int | None) -> str:
        return listing([names[column] for column in found if column is not None])

    values = []
    for quantity in columns.quantities:
        day = quantity.day
        shown = (
            f"{named(day.columns[0])} to {named(day.columns[-1])}"
            if day
            else named(quantity.column)
        )
        by_label = columns.channel is not None and len(columns.quantities) == 1
        values.append(shown if by_label else f"{shown} = {quantity.flow or 'net'}")
    details = {
        "meter column": named(columns.meter),
        "meter": listing(meters, 3) if any(meters) else "",
        "time columns": named(*columns.when.columns),
        "values": f"{len(values):,} meters" if columns.per_meter else "; ".join(values),
        "channel column": named(columns.channel),
        "added up over": named(*columns.parts),
        "unit column": named(columns.unit),
        "revision column": named(columns.revision),
        "quality column": named(columns.quality),
        "unused columns": named(*sorted(set(range(len(names))) - columns.used)),
    }
    return {name: text for name, text in details.items() if text}
