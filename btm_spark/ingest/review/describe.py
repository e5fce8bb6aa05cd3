"""What was detected about each format, in words."""

from collections import Counter

from btm_spark.ingest.formats.plan import ExportPlan
from btm_spark.ingest.messages import listing
from btm_spark.ingest.results import Detected
from btm_spark.ingest.tally import IngestTally
from btm_spark.ingest.time.stamps import ORDER_SIGNS

_UNITS = {"kwh": "kWh", "wh": "Wh", "mwh": "MWh", "kw": "kW", "w": "W", "mw": "MW"}


def describe(plan: ExportPlan, tally: IngestTally) -> list[Detected]:
    files = Counter(origin.format for origin in plan.origins)
    return [
        Detected(files[number], form.example, _details(plan, number, tally))
        for number, form in enumerate(plan.formats)
    ]


def _details(plan: ExportPlan, number: int, tally: IngestTally) -> dict[str, str]:
    form, seen = plan.formats[number], tally.formats[number]
    details = form.details([origin.meter for origin in plan.origins if origin.format == number])
    flows = {subject: subject.partition(":")[0] for subject in seen.labels} | dict(form.shown_flows)
    labels = sorted((flows[subject], sorted(names)) for subject, names in seen.labels.items())
    if labels and ("channel column" in details or "values" not in details):
        details["channels"] = "; ".join(f"{listing(names, 5)} = {flow}" for flow, names in labels)
    units = ", ".join(_UNITS[unit] for unit in sorted(seen.units))
    details["unit"] = units + " (assumed)" * form.unit_assumed
    if form.cumulative:
        details["cumulative"] = "yes"
    else:
        details["stamp"] = form.describe_stamp()
    ordered = any(seen.dates.counts[sign] for sign in ORDER_SIGNS)
    details["date order"] = form.date_order if ordered else "unambiguous"
    details["timezone"] = str(form.zone) if seen.on_wall_clock else "from the stamps"
    minutes = ", ".join(map(str, sorted(seen.minutes)))
    details["interval"] = f"{minutes} minutes" if minutes else "unknown"
    for name, value in plan.settings.model_dump(exclude_defaults=True).items():
        shown = name.replace("_minutes", "").replace("_", " ")
        if name == "negate":
            details["negated"] = ", ".join(value)
        elif shown in details and details[shown] not in ("unambiguous", "from the stamps"):
            details[shown] += " (set)"
    return details
