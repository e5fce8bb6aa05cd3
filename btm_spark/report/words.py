"""Numbers, dates and the tables' codes, as a reader would say them."""

from datetime import date

import pandas as pd

EVENTS = {
    "capacity_drop": "Capacity fell",
    "capacity_rise": "Capacity rose",
    "unregistered_pv": "Unregistered PV",
}
CAUSES = {
    "failure": "Failure",
    "recovery": "Recovery",
    "expansion": "Expansion",
    "installation": "Installation",
}
RISKS = {
    "as_metered": "As metered",
    "reverse": "By reverse flow",
    "only_without_pv": "Only if PV stops",
    "possible": "Perhaps if PV stops",
    "none": "No",
}
SYSTEM_MARKS = {
    "uncertain": "uncertain",
    "out": "out",
    "no_pv_seen": "no PV seen",
    "not_estimated": "not estimated",
}
STATUSES = {
    "ok": "Estimated",
    "solar_from_exports": "Estimated from exports",
    "no_hidden_pv": "No hidden PV",
    "uncertain": "Uncertain",
    "partial": "Partly estimated",
    "not_estimated": "Not estimated",
    "no_readings": "No readings",
    "removed": "Removed",
}
INCOMPLETE = ("uncertain", "partial", "not_estimated", "no_readings")
MOST_NAMED = 3  # of the meters behind a change

# Not strftime's, which follow the locale while the rest of the page is English.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def change(kind: str, cause: str | None) -> str:
    """The cause says more than the kind, but for PV that nobody registered."""
    name = EVENTS.get(kind, kind)
    return name if kind == "unregistered_pv" else CAUSES.get(str(cause), name)


def number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.1f}"


def whole(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:,.0f}"


def loading(percent: float) -> str:
    """Just over the rating must not read as 100%."""
    if pd.isna(percent):
        return "–"
    return f"{max(percent, 100.1):.1f}%" if 100 < percent <= 100.5 else f"{percent:,.0f}%"


def hours(count: float) -> str:
    return "–" if pd.isna(count) else f"{count:,.1f}".removesuffix(".0")


def risk_heading(at_risk: int, rated: int) -> str:
    verb = "is" if 1 in (at_risk, rated) else "are"
    return f"{at_risk:,} of {counted(rated, 'rated transformer')} {verb} at risk"


def amount(value: float, unit: str) -> tuple[str, str]:
    """A figure of up to four digits and its unit, from kW or kWh."""
    prefixes = iter("MGT")
    while abs(value) >= 9999.5:
        value, unit = value / 1000, next(prefixes) + unit[1:]
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:.1f}", unit


def lowered(text: str) -> str:
    """For the middle of a sentence. PV and AC stay as they are."""
    return text if text[:2].isupper() else text[:1].lower() + text[1:]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def day(when: date) -> str:
    return f"{when.day} {_MONTHS[when.month - 1]} {when.year}"


def moment(when: pd.Timestamp) -> str:
    return f"{day(when)}, {when:%H:%M}"
