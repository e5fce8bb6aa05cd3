"""The page in Chromium. The `opened` fixture fails a test on any console message or request."""

import shlex

import numpy as np
import pandas as pd
import pytest

from btm_spark.report.contents import Budget
from btm_spark.report.page import render
from tests.report.browser import downloaded
from tests.report.edited import ODD_IDS, ZONE, EditedSource

expect = pytest.importorskip("playwright.sync_api").expect


def listed(page):
    return page.locator("#rows th").all_text_contents()


def open_group(page, group_id):
    page.fill("#search", group_id)
    page.locator("#rows button").first.click()
    expect(page.locator("#group-name bdi")).to_have_text(group_id)


def readout(page):
    when, *values = page.locator("#readout b").all_text_contents()
    words = " ".join(values).replace("%", "").split()
    return when, [float(word) for word in words if word[-1].isdigit()]


def transformers(run):
    groups = run.groups().query("level == 'transformer'").set_index("group_id")
    return groups.assign(masked=groups["peak_native_kw"] - groups["peak_net_kw"])


def test_it_opens_at_the_most_masked_peak_with_the_run_s_values(run, opened):
    group = transformers(run).nlargest(1, "masked").iloc[0]
    estimates = run.tables["estimates"].set_index(["group_id", "timestamp"])
    row = estimates.loc[group.name, group["peak_native_at"]]
    metered = row["pv_kw"] - row["hidden_pv_kw"]
    local = group["peak_native_at"].tz_convert(ZONE)
    with opened(render(run)) as page:
        expect(page.locator("#most-masked")).to_contain_text(f"+{group['masked']:.1f} kW")
        expect(page.locator("#group-name")).to_have_text(f"Transformer {group.name}")
        page.click("#to-peak")
        page.press("#series", "ArrowRight")
        when, values = readout(page)
    assert when == f"{local:%a} {local.day} {local:%b %Y, %H:%M %Z}"
    band = row[["hidden_pv_low_kw", "hidden_pv_high_kw"]] + metered
    assert values[:5] == pytest.approx([*row[["native_kw", "net_kw", "pv_kw"]], *band], abs=0.07)


@pytest.mark.slow
def test_zooming_from_the_whole_period_to_the_day_the_clocks_change(run, opened):
    with opened(render(run)) as page:
        shown = page.locator("#range")
        page.click("#events >> text=L0001")
        expect(shown).to_have_text("18 Mar 2024 to 31 Mar 2024")
        expect(page.locator("#capacity-plot")).to_contain_text("Capacity fell")

        page.click("#timeline >> text='All'")
        expect(shown).to_have_text("1 Mar 2024 to 9 Apr 2024")
        box = page.locator("#demand-plot .zero").bounding_box()

        def point_at(day):
            page.mouse.move(box["x"] + box["width"] * (day - 0.5) / 40, box["y"])

        point_at(9)
        day = run.tables["estimates"].query("group_id == 'L0001'").iloc[8 * 24 : 9 * 24]
        extremes = [day["native_kw"].max(), *day["net_kw"].agg(["max", "min"]), day["pv_kw"].max()]
        when, values = readout(page)
        assert (when, values[:4]) == ("Sat 9 Mar 2024", pytest.approx(extremes, abs=0.16))

        page.mouse.down()
        point_at(11)
        page.mouse.up()
        expect(shown).to_have_text("9 Mar 2024 to 11 Mar 2024")
        page.press("#series", "+")
        expect(shown).to_have_text("Sun 10 Mar 2024")
        page.mouse.move(box["x"] + box["width"] * 1.5 / 23, box["y"])
        assert readout(page)[0] == "Sun 10 Mar 2024, 01:00 CST"
        page.keyboard.press("ArrowRight")
        assert readout(page)[0] == "Sun 10 Mar 2024, 03:00 CDT"
        page.keyboard.press("PageDown")
        expect(shown).to_have_text("Mon 11 Mar 2024")


def test_the_table_sorts_pages_filters_and_searches(run, opened):
    groups = transformers(run)
    unknown = run.groups()["peak_net_kw"].mask(run.groups()["group_id"] == "T00001")
    by_peak = [*groups.drop("T00001").sort_values("peak_net_kw").index, "T00001"]
    with opened(render(run.with_tables(groups=run.groups().assign(peak_net_kw=unknown)))) as page:
        heading = page.locator("#headings >> text=Metered peak")
        heading.press("Enter")
        assert listed(page) == by_peak[-2::-1][:15]
        heading.press("Enter")
        page.click("#next")
        assert listed(page) == by_peak[15:]

        page.select_option("#level", "")
        page.select_option("#only", "events")
        assert sorted(listed(page)) == ["L0001", "T00002"]
        page.select_option("#only", "")
        page.fill("#search", "l0001")
        first, *others = listed(page)
        assert (first, set(groups.loc[others, "parent_id"])) == ("L0001", {"L0001"})
        page.fill("#search", "nowhere")
        expect(page.locator("#shown")).to_have_text("No group matches.")


def test_a_user_s_text_stays_text_in_the_page_and_the_downloads(odd_run, opened):
    with opened(render(odd_run, ODD_IDS, title="</title><b>A & B")) as page:
        assert page.title() == page.inner_text("h1") == "</title><b>A & B"
        assert page.locator("#warnings bdi").all_text_contents() == ODD_IDS
        groups, events = downloaded(page, "#download"), downloaded(page, "#events [data-download]")
        for group_id in [*ODD_IDS[2:], *ODD_IDS[:2]]:
            open_group(page, group_id)
        expect(page.locator("#group-about")).to_contain_text("<b>L</b> · Region <i>$R^$</i>")
        expect(page.locator("#group-events")).to_contain_text("at meter +<u>M</u>")
        assert page.locator("main :is(script, u, s)").count() == 0

    expected = transformers(odd_run).rename(lambda name: "'" * (name[0] in "=-@") + name)
    groups = groups.set_index("group_id").loc[expected.index]
    assert len(groups) == len(expected)
    assert np.allclose(groups["peak_native_kw"], expected["peak_native_kw"], atol=0.001)
    assert list(pd.to_datetime(groups["peak_native_at"], utc=True)) == list(
        expected["peak_native_at"]
    )
    assert events.iloc[1].tolist() == [
        *("transformer", ODD_IDS[1], "unregistered_pv"),
        *("2024-03-20T01:00:00-05:00", "2024-03-23T01:00:00-05:00", 0, 5, "'+<u>M</u>"),
        *(2, "installation", '"+<u>M</u>"'),
    ]


@pytest.mark.slow
def test_a_group_without_a_chart_says_how_to_get_one(odd_run, opened):
    with opened(render(odd_run, ["F001"], budget=Budget(charts=1))) as page:
        expect(page.locator("#timeline")).to_be_visible()
        open_group(page, ODD_IDS[4])
        expect(page.locator("#timeline")).to_be_hidden()
        assert shlex.split(page.inner_text("#no-chart-command"))[-2:] == ["--group", ODD_IDS[4]]


@pytest.mark.slow
def test_a_table_cut_short_says_so_and_opens_the_right_groups(run, opened):
    worst = transformers(run)["peak_reverse_kw"].idxmax()
    with opened(render(run, budget=Budget(table_bytes=1100))) as page:
        expect(page.locator("#not-listed")).to_contain_text(f"of {len(run.groups())}.")
        page.click("#worst-reverse button")
        expect(page.locator("#group-name bdi")).to_have_text(worst)
        page.press("#series", "ArrowRight")
        assert -readout(page)[1][1] == pytest.approx(
            transformers(run)["peak_reverse_kw"].max(), abs=0.06
        )


@pytest.mark.slow
def test_unknown_values_are_gaps_and_never_zero(unestimated_run, opened):
    estimates = unestimated_run.tables["estimates"]
    gap = estimates["timestamp"].dt.tz_convert(ZONE).dt.strftime("%m-%d") == "03-15"
    run = unestimated_run.with_tables(
        estimates=estimates.assign(net_kw=estimates["net_kw"].mask(gap))
    )
    with opened(render(run, ["F001"])) as page:
        for tile in ("#total-capacity", "#total-energy", "#most-masked"):
            expect(page.locator(tile)).to_contain_text("Not known")
        expect(page.locator("#events")).to_contain_text("rgvp does not look for changes")
        expect(page.locator("#group-reason")).to_contain_text("Not estimated")
        page.click("#timeline >> text='All'")
        assert page.get_attribute("#demand-plot .line.net", "d").count("M") == 2
        assert page.get_attribute("#pv-plot .line", "d") == ""
        for region, lacking in [("a", "#solar-exemplars"), ("c", "#demand-exemplars")]:
            page.select_option("#region", region)
            expect(page.locator(lacking)).to_have_text("The run has none here.")


@pytest.mark.slow
def test_the_physical_method_on_meters_alone(simulated, opened):
    place = {"latitude": 39.0, "longitude": -94.6}
    config = {"timezone": ZONE, "method": "physical", "levels": ["meter"], "physical": place}
    run = EditedSource.of(simulated.readings, simulated.meters, config, weather=simulated.weather)
    with opened(render(run, budget=Budget(charts=3))) as page:
        expect(page.locator("#total-capacity")).to_contain_text("summed over 120 meters")
        expect(page.locator("#pv-plot")).not_to_contain_text("interval")
        expect(page.locator("#library")).to_contain_text("modelled from the weather")


def test_a_run_without_groups_still_gives_a_page(run, opened):
    empty = run.with_tables(**{name: table.iloc[:0] for name, table in run.tables.items()})
    with opened(render(empty)) as page:
        expect(page.locator("#shown")).to_have_text("No group matches.")


def test_it_fits_a_phone_and_prints_without_controls(odd_run, opened):
    with opened(render(odd_run, ODD_IDS[:1]), viewport={"width": 360, "height": 740}) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.emulate_media(media="print")
        expect(page.locator("#search")).to_be_hidden()
        expect(page.locator("#demand-plot svg")).to_be_visible()
