"""What a method finds of batteries and import-only meters reaches the tables, in updates too."""

from itertools import pairwise

import numpy as np
import pytest

from tests.pipeline.utility import between, groups, in_steps, run, simulated

ENDS = {"run": [0, 90], "updates": [0, 75, 76, 83, 90]}


def estimated(utility, ends):
    batches = [between(utility.readings, *days) for days in pairwise(ends)]
    result = in_steps(batches, utility.meters)[-1]
    return result, result.estimates.query("level == 'feeder'").set_index("timestamp")


def true_flow(utility, channel):
    """Of the meters with hidden PV; the intervals are hours, so kWh are kW."""
    hidden = utility.meters.loc[utility.meters["kind"] == "net_pv", "meter_id"]
    flows = utility.flows
    flows = flows[(flows["channel"] == channel) & flows["meter_id"].isin(hidden)]
    return flows.groupby("timestamp")["kwh"].sum()


def missed(estimate, truth):
    return np.abs(estimate.to_numpy() - truth.to_numpy()).sum() / truth.abs().sum()


@pytest.mark.parametrize("ends", ENDS.values(), ids=ENDS)
def test_battery_kw_follows_the_batteries(ends):
    utility = simulated(days=90, events=False, battery_share=0.5)
    result, feeder = estimated(utility, ends)
    assert "battery_modelled" in {warning.name for warning in result.warnings}
    # The readings do not show the demand that a battery met, so its hours are rough. Zero misses 1.
    assert missed(feeder["battery_kw"], true_flow(utility, "battery")) < 0.5
    assert (feeder["unrecorded_export_kw"] == 0).all()


@pytest.mark.parametrize("ends", ENDS.values(), ids=ENDS)
def test_unrecorded_export_is_taken_off_net_demand_and_raises_a_doubt(ends):
    utility = simulated(days=90, events=False, import_only_share=0.5)
    result, feeder = estimated(utility, ends)
    unrecorded = feeder["unrecorded_export_kw"]
    assert missed(unrecorded, true_flow(utility, "unrecorded_export")) < 0.25

    as_read = run(utility.readings, utility.meters, "rgvp")
    row = groups(result, "feeder").iloc[0]
    assert row["unrecorded_export_kwh"] == pytest.approx(unrecorded.sum())
    assert row["net_kwh"] + unrecorded.sum() == pytest.approx(
        groups(as_read, "feeder")["net_kwh"].item(), rel=1e-3
    )
    assert row["status"] == "uncertain"
    assert "seem not to record export" in row["reason"]
