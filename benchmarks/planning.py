"""The error of the figures that planners act on: python benchmarks/planning.py CASES

The estimates are those in `groups`. The truth is a group's net demand plus its true PV, in the
intervals for which 90% of its meters reported. It takes no battery's flow off, for no case has that.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd
from cases import Case, cases_in

from btm_spark import PandasResult
from btm_spark.core.clock import standard_offset_seconds

LEVELS = ("lateral", "transformer")
# Each transformer is judged with its limit at these shares of its true peak.
LIMITS = (0.9, 0.95, 0.98, 1.02, 1.05, 1.1)


def true_pv(case: Case) -> pd.DataFrame:
    """kW by interval and meter; NaN where a part of the interval is missing."""
    kwh = case.truth.pivot(index="timestamp", columns="meter_id", values="kwh")
    step = pd.Timedelta(minutes=case.config.interval_minutes)
    parts = step // kwh.index.to_series().diff().median()
    return kwh.resample(step).sum(min_count=parts) / case.config.interval_hours


def with_truth(case: Case, result: PandasResult) -> pd.DataFrame:
    """The rows of `groups` that have hidden PV, with `true_peak` and `true_min`."""
    pv, by_group = true_pv(case), result.estimates.groupby(["level", "group_id"])
    offset = pd.Timedelta(seconds=standard_offset_seconds(case.config.timezone))
    groups, truths = result.groups.query("level in @LEVELS and hidden_pv_meters > 0"), []
    for level, group_id in zip(groups["level"], groups["group_id"], strict=True):
        rows = by_group.get_group((level, group_id)).set_index("timestamp")
        members = case.meters.loc[case.meters[f"{level}_id"] == group_id, "meter_id"]
        hidden = pv[pv.columns.intersection(members)].sum(axis=1, skipna=False)
        native = rows["native_kw"] - rows["hidden_pv_kw"] + hidden.reindex(rows.index)
        native = native[rows["coverage"] >= 0.9].shift(freq=offset)
        daytime = native[native.index.hour.isin(range(10, 16))]
        truths.append((native.max(), daytime.min()))
    columns = ["true_peak", "true_min"]
    return groups.join(pd.DataFrame(truths, groups.index, columns)).assign(case=case.name)


def compared(case: Case) -> pd.DataFrame:
    # At 100 kVA and a power factor of 1, loading in % is kW.
    rated = replace(case, meters=case.meters.assign(transformer_kva=100.0))
    rows = with_truth(case, rated.run(power_factor=1))
    peak = rows["peak_native_loading_percent"].fillna(rows["peak_native_kw"])
    return rows.assign(
        peak=peak,
        peak_error=100 * (peak / rows["true_peak"] - 1),
        net_error=100 * (rows["peak_net_kw"] / rows["true_peak"] - 1),
        min_error=100 * (rows["min_daytime_native_kw"] / rows["true_min"] - 1),
        fifth_error=100 * (rows["fifth_min_daytime_native_kw"] / rows["true_min"] - 1),
    )


def show_errors(rows: pd.DataFrame) -> None:
    columns = {
        "peak_error": "Peak",
        "net_error": "Metered peak instead",
        "min_error": "Minimum",
        "fifth_error": "Fifth lowest day instead",
    }
    print("In %: the mean absolute error, and in brackets the lowest and the highest error.\n")
    print(f"| Case | Groups | {' | '.join(columns.values())} |\n{'|---' * (len(columns) + 2)}|")
    for (name, level), own in rows.groupby(["case", "level"]):
        errors = (own[column] for column in columns)
        cells = (f"{e.abs().mean():.1f} ({e.min():+.0f}, {e.max():+.0f})" for e in errors)
        print(f"| `{name}` | {len(own)} {level}{'s' * (len(own) > 1)} | {' | '.join(cells)} |")


def show_remarks(rows: pd.DataFrame) -> None:
    errors = rows[["min_error", "fifth_error"]].median()
    print(
        "\nMedian error of the minimum {:+.0f}%, and of the fifth lowest day {:+.0f}%.".format(
            *errors
        )
    )
    for has_note, own in rows.groupby(rows["min_daytime_note"].notna()):
        errors = own["min_error"].abs()
        print(
            f"{len(own)} minima {'with' if has_note else 'without'} a note: {errors.mean():.1f}% off "
            f"on average, and at most {errors.max():.0f}%."
        )


def show_verdicts(rows: pd.DataFrame) -> None:
    """Only where the metered flow stays within the limit, so that the estimate of PV decides."""
    cases = rows[rows["level"] == "transformer"].merge(pd.DataFrame({"share": LIMITS}), "cross")
    cases = cases[cases["peak_net_kw"] <= cases["share"] * cases["true_peak"]]
    limit = cases["share"] * cases["true_peak"]
    is_wrong = (cases["peak"] > limit) != (cases["share"] < 1)
    low, high = (cases[f"peak_native_loading_{end}_percent"] for end in ("low", "high"))
    for is_within, own in is_wrong.groupby((low <= limit) & (limit < high)):
        where = "within" if is_within else "outside"
        print(
            f"With the limit {where} the peak's interval: {own.sum()} of {len(own)} verdicts wrong."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+")
    folders = [folder for root in parser.parse_args().cases for folder in cases_in(root)]
    rows = pd.concat([compared(Case.at(folder)) for folder in folders], ignore_index=True)
    show_errors(rows)
    show_remarks(rows)
    show_verdicts(rows)


if __name__ == "__main__":
    main()
