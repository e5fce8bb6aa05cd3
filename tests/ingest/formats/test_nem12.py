import pytest


def nem12(*lines):
    return "\n".join(lines)


def day(values, quality="A", date="20250701", updated="20250705030000"):
    return f"300,{date},{','.join(map(str, values))},{quality},,,{updated},"


def register(suffix="E1", unit="kWh", minutes=30):
    return f"200,N1,E1B1,1,{suffix},N1,S1,{unit},{minutes},"


def test_nem12_without_its_frame(read):
    lines = [register(), "", day([1] * 48), "900", register("E2", "Wh"), day([500] * 48)]
    assert read(nem12(*lines)).kwh == [1.5] * 48


def test_nem12_counts_its_values(read):
    result = read(nem12(register(minutes=15), day([1] * 288)))
    assert (len(result.kwh), result.times[1]) == (288, "06-30 14:05")
    assert "interval_differs" in result.notices


def test_nem12_quality_n_is_missing(read):
    lines = [register(), day([1] * 48), day([1] * 48, date="20250702"), register("B1")]
    lines += [day([0] * 48, "V"), "400,1,40,A,,", "400,41,48,N,,", day([0] * 48, "N", "20250702")]
    result = read(nem12(*lines), max_rejected_share=1)
    assert (len(result.kwh), result.reasons) == (40, ["incomplete", "flagged_missing"])


def test_nem12_later_update_wins_and_reactive_rows_do_not_stop_it(read):
    lines = [register(), day([2] * 48, updated="20250801000000"), day([1] * 48)]
    result = read(nem12(*lines, register("Q1", "kVArh"), day([9] * 48)))
    assert (result.kwh, result.counts.superseded) == ([2] * 48, 1)
    assert result.reasons == ["other_quantity"]


def test_nem12_days_that_are_cut_short_or_have_no_meter(read):
    lines = [register(), day([1] * 48), day([1] * 24, date="20250702"), "900", day([1] * 48)]
    assert read(nem12(*lines), max_rejected_share=1).rejected["reason"].sort_values().tolist() == [
        "field_count",
        "no_meter_id",
    ]


def test_nem12_forward_estimates_are_left_out_and_substitutes_are_flagged(read):
    lines = [register(), day([1] * 48, "V"), "400,1,10,A,,", "400,11,20,S14,,", "400,21,48,E52,,"]
    lines += [day([2] * 48, "F14", "20250702"), day([3] * 48, "E52", "20250703")]
    result = read(nem12(*lines))
    assert result.kwh == [1] * 20 + [2] * 48
    assert (result.estimated, result.reasons) == ([False] * 10 + [True] * 58, ["forecast"])


@pytest.mark.parametrize(("old", "new"), [(5, 30), (30, 5), (15, 30)])
def test_nem12_a_day_sent_again_replaces_the_whole_day(read, old, new):
    again = [register(minutes=new), day([2] * (1440 // new), updated="20250801000000")]
    result = read(nem12(*again, register(minutes=old), day([1] * (1440 // old))))
    assert (result.kwh, result.counts.superseded) == ([2] * (1440 // new), 1)


def test_nem12_one_version_at_two_intervals_counts_once_or_not_at_all(read):
    lines = [register(), day([1] * 48, date="20250630"), day([2] * 48), register(minutes=15)]
    assert read(nem12(*lines, day([1] * 96))).kwh == [1] * 144
    assert read(nem12(*lines, day([3] * 96)), max_rejected_share=1).kwh == [1] * 48


def test_nem12_streams_that_are_not_energy_do_not_stop_it(read):
    result = read(nem12(register(), day([1] * 48), register("V1", ""), day([240] * 48)))
    assert (result.kwh, result.reasons) == ([1] * 48, ["other_quantity"])
