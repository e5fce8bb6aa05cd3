"""The run's findings, as work for the metering team."""

import pandas as pd

TITLE = "Meters to check"
KINDS = {
    "placeholder": "Placeholder",
    "spike": "Spike",
    "wrong_scale": "Wrong scale",
    "reversed": "Wired backwards",
    "wrong_clock": "Wrong clock",
    "duplicate": "Under two ids",
    "stuck": "Stuck",
    "zeros": "Reads zero",
    "not_solar": "Generation, not solar",
    "daytime_dip": "Load that dips by day",
    "distrusted": "Distrusted",
}
ACTIONS = {"repaired": "Repaired", "set_aside": "Set aside", "none": "Used as read"}


def worst_first(findings: pd.DataFrame) -> pd.DataFrame:
    """By the energy that they concern."""
    order = ["affected_kwh", "group_id", "start"]
    return findings.sort_values(order, ascending=[False, True, True], ignore_index=True)


def work_list(findings: pd.DataFrame) -> pd.DataFrame:
    """Each meter's worst finding of each kind, with how many `times` it has that kind.

    What the user has settled is no work.
    """
    rows, key = worst_first(findings[~findings["by_user"].astype(bool)]), ["group_id", "kind"]
    return rows.assign(
        times=rows.groupby(key)["kind"].transform("size"),
        fault=rows["kind"].map(KINDS),
        done=rows["action"].map(ACTIONS),
    ).drop_duplicates(key, ignore_index=True)
