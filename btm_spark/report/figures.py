"""The page's charts as matplotlib figures. Nothing here touches pyplot or its settings."""

from datetime import date, datetime
from io import BytesIO
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from btm_spark.errors import InputError
from btm_spark.pipeline.output.period import Period
from btm_spark.report import words
from btm_spark.report.exemplars import ROLES
from btm_spark.report.series import on_days, on_intervals
from btm_spark.report.source import Source, one_group
from btm_spark.results import AnyRun, tables_of

# As in static/page.css.
_NATIVE, _NET, _PV, _PV_FILL = "#1c2733", "#3b82c4", "#d68a00", "#f8c95c"
_REVERSE, _EVENT, _BATTERY, _RULE = "#2a9485", "#bb3e2d", "#8f6bc2", "#e4e3dd"
_ROLE_COLOURS = {"demand": _NET, "solar": _PV}

_MOST_DAYS_IN_DETAIL = 31
_MOST_NAMED = 10  # exemplars in a legend, or bars in a panel


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain Figure only once pyplot has been used."""
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def group_figure(
    run: AnyRun,
    group_id: str,
    level: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
) -> Figure:
    """Net demand, native demand and PV with its interval, from `start` until just before `end`.

    Times without a zone are the run's local time. More than 31 days are drawn as daily peaks.
    `level` is needed only where groups of several levels share the id.
    """
    source = Source(tables_of(run))
    period, group = Period.of(source.record), one_group(source.groups(), group_id, level)
    shown = _between(period, start, end)
    series = on_intervals(_detail(source, "estimates", group), period)
    native = series["net"] + series["pv"]
    series = series.assign(native=native, use=native - series["battery"])
    has_battery = series["battery"].abs().max() > 0
    daily = shown.sum() * period.step_seconds > (_MOST_DAYS_IN_DETAIL * 24 + 1) * 3600
    series = _daily_extremes(series, period, shown) if daily else series[shown]
    times, peak = _instants(series.index), "Daily peak of " if daily else ""

    figure, (demand, pv) = _figure(_name(group), 5.5, nrows=2, sharex=True, height_ratios=[2, 1])
    demand.fill_between(times, series["net"], series["native"], color=_PV_FILL, alpha=0.45, lw=0)
    demand.plot(times, series["net"], color=_NET, label=f"{peak}net demand".capitalize())
    demand.plot(times, series["native"], color=_NATIVE, label=f"{peak}native demand".capitalize())
    if daily:
        demand.plot(times, series["lowest"], color=_REVERSE, label="Daily lowest net demand")
    if has_battery:
        demand.plot(
            times, series["use"], color=_BATTERY, label=f"{peak}customers' use".capitalize()
        )
        label = "Daily peak of charging" if daily else "Batteries, charging above zero"
        pv.plot(times, series["battery"], color=_BATTERY, label=label)
    if pd.notna(group["rating_kva"]):
        limit_kw = group["rating_kva"] * source.record["settings"]["power_factor"]
        demand.axhline(limit_kw, color=_EVENT, lw=1, ls="--", label="Rating")
        if group["peak_reverse_kw"] > limit_kw / 2:
            demand.axhline(-limit_kw, color=_EVENT, lw=1, ls="--")
    pv.plot(times, series["pv"], color=_PV, label=f"{peak}PV, hidden and metered")
    if (series["high"] > series["low"]).any():
        band: dict[str, Any] = {"color": _PV_FILL, "alpha": 0.45, "lw": 0, "label": "90% interval"}
        pv.fill_between(times, series["low"], series["high"], **band)
    for axes, label in [(demand, "Demand, kW"), (pv, "PV, kW")]:
        axes.axhline(0, color=_NATIVE, lw=0.6)
        axes.set_ylabel(label)
        axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    _time_axis(pv, period)
    return figure


def capacity_figure(run: AnyRun, group_id: str, level: str | None = None) -> Figure:
    """A group's hidden capacity by day, with its events."""
    source = Source(tables_of(run))
    period, group = Period.of(source.record), one_group(source.groups(), group_id, level)
    capacity = on_days(_detail(source, "capacity", group), period)
    events = source.events()
    events = events[(events["level"] == group["level"]) & (events["group_id"] == group["group_id"])]

    figure, (axes,) = _figure(_name(group), 3.2)
    if capacity.isna().all():
        _say(axes, f"No hidden capacity: {group['reason'] or 'the run has none for this group'}")
        return figure
    axes.step(_instants(period.times[period.day_starts]), capacity, where="post", color=_PV)
    for at, kind in zip(_instants(events["start"]), events["kind"], strict=True):
        axes.axvline(at, color=_EVENT, lw=1, ls="--")
        upright: dict[str, Any] = {
            "rotation": 90,
            "ha": "right",
            "transform": axes.get_xaxis_transform(),
        }
        axes.text(at, 0.03, words.EVENTS.get(kind, kind), color=_EVENT, **upright)
    axes.set(ylabel="Hidden capacity, kW", ylim=(0, 1.1 * capacity.max() or 1))
    _time_axis(axes, period)
    return figure


def weights_figure(run: AnyRun, group_id: str, level: str | None = None) -> Figure:
    """A group's latest weights on the demand and solar exemplars."""
    source = Source(tables_of(run))
    group = one_group(source.groups(), group_id, level)
    exemplars = source.exemplars()
    exemplars = exemplars[exemplars["region"] == (group["region"] or "")]
    weights = _detail(source, "weights", group).dropna().merge(exemplars, on=["role", "exemplar"])

    figure, panels = _figure(f"{_name(group)}: latest weights", 3.5, ncols=2)
    for axes, role in zip(panels, ROLES, strict=True):
        own = weights[weights["role"] == role].sort_values("weight", ascending=False)
        if own.empty:
            _say(axes, f"No weights on {role} exemplars")
            continue
        bars = dict(zip(own["label"][:_MOST_NAMED], own["weight"], strict=False))
        if rest := len(own) - len(bars):
            bars[words.counted(rest, "other")] = own["weight"].iloc[-rest:].sum()
        axes.barh(range(len(bars)), [100 * w for w in bars.values()], color=_ROLE_COLOURS[role])
        axes.set_yticks(range(len(bars)), list(bars), parse_math=False)
        axes.set(xlabel="Weight, %", ylim=(len(bars) - 0.5, -0.5))
        axes.grid(False, axis="y")
    return figure


def library_figure(run: AnyRun, region: str | None = None) -> Figure:
    """The average day of a region's exemplars. `region` is needed only if there are several."""
    exemplars, where = _of_region(run, region)
    figure, panels = _figure(f"Average day of each exemplar{where}", 3.8, ncols=2)
    units = ("Demand, kW a meter", "PV, share of peak output")
    for axes, role, unit in zip(panels, ROLES, units, strict=True):
        own = exemplars[exemplars["role"] == role]
        if own.empty:
            _say(axes, f"No {role} exemplars")
            continue
        style: dict[str, Any] = (
            {} if len(own) <= _MOST_NAMED else {"color": _ROLE_COLOURS[role], "alpha": 0.4}
        )
        for row in own.itertuples():
            axes.plot(np.arange(24) + 0.5, row.average_day, label=row.label, **style)
        axes.set(
            xlabel="Hour of the local day", ylabel=unit, xticks=range(0, 25, 6), ylim=(0, None)
        )
        for text in [] if style else axes.legend(frameon=False, fontsize="small").get_texts():
            text.set_parse_math(False)
    return figure


def gamma_figure(run: AnyRun, region: str | None = None) -> Figure:
    """A region's Γ curves, with the number of clusters that was chosen."""
    exemplars, where = _of_region(run, region)
    figure, (axes,) = _figure(f"Choosing the number of exemplars{where}", 3.5)
    for role, own in exemplars.dropna(subset="gamma").groupby("role"):
        gamma, used = own["gamma"].iloc[0], len(own)
        style: dict[str, Any] = {
            "color": _ROLE_COLOURS[role],
            "marker": "o",
            "markevery": [min(used, len(gamma)) - 1],
        }
        axes.plot(
            range(1, len(gamma) + 1), gamma, label=f"{role.capitalize()}: {used} used", **style
        )
    if not axes.lines:
        _say(axes, "Nothing was clustered, so there is no Γ curve")
        return figure
    axes.set(xlabel="Number of clusters", ylabel="Modified Hubert Γ")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return figure


def _figure(title: str, height_inches: float, **grid: Any) -> tuple[Figure, list[Axes]]:
    figure = _NotebookFigure(figsize=(10, height_inches), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", weight="bold", parse_math=False)
    panels = list(figure.subplots(squeeze=False, **grid).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color=_RULE)
        axes.set_axisbelow(True)
    return figure, panels


def _say(axes: Axes, text: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", wrap=True, transform=axes.transAxes, parse_math=False)


def _name(group: pd.Series) -> str:
    return f"{group['level'].capitalize()} {group['group_id']}"


def _detail(source: Source, table: str, group: pd.Series) -> pd.DataFrame:
    return source.detail(table, [(group["level"], group["group_id"])])


def _instants(times: pd.Index | pd.Series) -> np.ndarray:
    return date2num(pd.DatetimeIndex(times).tz_convert(None).to_numpy())


def _time_axis(axes: Axes, period: Period) -> None:
    zone = ZoneInfo(period.zone)
    locator = AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))
    axes.set_xlabel(f"Time in {period.zone}")
    axes.margins(x=0)


def _between(period: Period, start: str | date | None, end: str | date | None) -> np.ndarray:
    shown = np.ones(period.size, dtype=bool)
    if start is not None:
        shown &= ~_before(period, start)
    if end is not None:
        shown &= _before(period, end)
    if not shown.any():
        raise InputError(
            f"The run has no interval from start={start!r} until just before end={end!r}. "
            f"It covers {period.dates[0]} to {period.dates[-1]}."
        )
    return shown


def _before(period: Period, when: str | date) -> np.ndarray:
    try:
        # Year first only: 03/04 is two different days.
        instant = pd.Timestamp(datetime.fromisoformat(str(when)))
    except ValueError:
        raise InputError(
            f"{when!r} is not a time. Write it as 2024-07-01 or 2024-07-01 18:00."
        ) from None
    return (period.times if instant.tzinfo else period.times.tz_localize(None)) < instant


def _daily_extremes(series: pd.DataFrame, period: Period, shown: np.ndarray) -> pd.DataFrame:
    days = np.searchsorted(period.day_starts, np.arange(period.size), side="right") - 1
    rows = series.assign(day=days)[shown]
    by_day = rows.groupby("day")
    at_pv_peak = rows.sort_values("pv", ascending=False).drop_duplicates("day").set_index("day")
    daily = by_day.max().assign(
        lowest=by_day["net"].min(), low=at_pv_peak["low"], high=at_pv_peak["high"]
    )
    return daily.set_axis(period.times[period.day_starts[daily.index]])


def _of_region(run: AnyRun, region: str | None) -> tuple[pd.DataFrame, str]:
    """The region's exemplars, and the words that name it in a title."""
    exemplars = Source(tables_of(run)).exemplars()
    regions = sorted(exemplars["region"].unique())
    if region is None and len(regions) <= 1:
        region = regions[0] if regions else ""
    elif region not in regions:
        cause = "several regions" if region is None else f"no region {region!r}"
        listed = ", ".join(map(repr, regions[:_MOST_NAMED]))
        raise InputError(f"The library has {cause}. Give `region`, such as one of: {listed}.")
    rows = exemplars[exemplars["region"] == region].sort_values("exemplar")
    return rows, f", region {region}" if region else ""
