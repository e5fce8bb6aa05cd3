"""Numbers, dates and the tables' codes, as a reader would say them."""

from datetime import date

import pandas as pd

EVENTS = {
    "capacity_drop": "Capacity fell",
    "capacity_rise": "Capacity rose",
    "unregistered_pv": "Unregistered PV",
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

# Not strftime's, which follow the locale while the rest of the page is English.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.1f}"


def amount(value: float, unit: str) -> tuple[str, str]:
    """A figure of up to four digits and its unit, from kW or kWh."""
    prefixes = iter("MGT")
    while abs(value) >= 9999.5:
        value, unit = value / 1000, next(prefixes) + unit[1:]
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:.1f}", unit


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def day(when: date) -> str:
    return f"{when.day} {_MONTHS[when.month - 1]} {when.year}"


def moment(when: pd.Timestamp) -> str:
    return f"{day(when)}, {when:%H:%M}"
