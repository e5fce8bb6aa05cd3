"""The transformers at risk and the lists of homes, in Chromium."""

import re

import numpy as np
import pytest

from btm_spark.report.homes import home_lists
from btm_spark.report.page import render
from btm_spark.report.risk import at_risk
from tests.report.browser import downloaded
from tests.report.edited import ODD_IDS

expect = pytest.importorskip("playwright.sync_api").expect


def drawn(page, plot, line, known_kw):
    """A line's values, on the scale that the plot's first level line sets at `known_kw`."""
    zero, level = (
        float(page.locator(f"{plot} {part}").first.get_attribute("y1"))
        for part in (".zero", ".level")
    )
    heights = re.findall(r",([\d.]+)", page.get_attribute(f"{plot} .line.{line}", "d"))
    return (zero - np.array(heights, dtype=float)) * known_kw / (zero - level)


def test_it_opens_at_the_worst_overload_with_its_rating_and_duration_curve(rated_run, opened):
    risky = at_risk(rated_run.groups())
    worst = risky.iloc[0]
    net = rated_run.tables["estimates"].query("group_id == @worst.group_id")["net_kw"]
    limit_kw = 0.95 * worst["rating_kva"]
    with opened(render(rated_run)) as page:
        assert page.locator("main article").first.get_attribute("id") == "at-risk"
        assert page.locator("#at-risk tbody th").all_text_contents() == list(risky["group_id"])
        assert page.locator("#at-risk >> text=Not sure").count() == (~risky["is_sure"]).sum()
        expect(page.locator("#group-name bdi")).to_have_text(worst["group_id"])
        expect(page.locator("#group-loading")).to_contain_text("thermal only")
        assert drawn(page, "#demand-plot", "net", limit_kw).max() == pytest.approx(net.max(), 0.01)
        assert drawn(page, "#top-plot", "net", limit_kw) == pytest.approx(
            net.nlargest(100), abs=0.05
        )
        assert drawn(page, "#duration-plot", "net", limit_kw)[-1] == pytest.approx(
            net.min(), abs=0.1
        )
        file = downloaded(page, "#at-risk [data-download]")

        page.click("#room .more")
        least = rated_run.groups().nsmallest(1, "pv_headroom_kw")["group_id"].item()
        expect(page.locator("#rows th").first).to_have_text(least)
        page.select_option("#only", "at_risk")
        assert set(downloaded(page, "#download")["group_id"]) == set(risky["group_id"])
    assert list(file["group_id"]) == list(risky["group_id"])
    assert list(file["overload_is_sure"]) == list(risky["is_sure"])


@pytest.mark.slow
def test_with_batteries_customers_use_is_not_native_demand(rated_run, opened):
    rows = rated_run.tables["estimates"].query("group_id == 'F001'")
    use = rows["native_kw"] - rows["battery_kw"]
    with opened(render(rated_run, ["F001"])) as page:
        expect(page.locator("#demand-plot")).to_contain_text(
            "What customers use (native − batteries)"
        )
        expect(page.locator("#duration")).to_be_hidden()
        page.click("#to-use")
        page.press("#series", "ArrowRight")
        shown = dict(line.split("\n") for line in page.locator("#readout p").all_inner_texts())
    kw = [float(shown[name].removesuffix(" kW")) for name in ("Customers use", "Batteries charge")]
    assert kw == pytest.approx([use.max(), rows["battery_kw"][use.idxmax()]], abs=0.2)


@pytest.mark.slow
def test_a_listed_home_opens_as_its_evidence(rated_run, opened):
    system = home_lists(rated_run.systems())[1].rows.iloc[0]
    days = rated_run.system_days([system["home_id"]]).sort_values("date")
    with opened(render(rated_run)) as page:
        page.locator("#above-registered-size [data-home]").first.click()
        expect(page.locator("#home-name bdi")).to_have_text(system["meter_id"])
        expect(page.locator("#home-events")).to_contain_text("Expansion on")
        fitted = drawn(page, "#size-plot", "pv", system["registered_kw"])
        assert fitted[::2] == pytest.approx(days["capacity_kw"], abs=0.03)
        assert page.locator("#size-plot .dot.seen").count() == days["seen_capacity_kw"].count()
        page.press("#home-plots", "ArrowLeft")
        expect(page.locator("#home-readout")).to_contain_text("29 May 2024")
        expect(page.locator("#home-readout")).to_contain_text(
            f"export {days['export_kwh'].iloc[-1]:.1f} kWh"
        )
        page.click("#home-about button")
        expect(page.locator("#group-name bdi")).to_have_text(system["transformer_id"])
        page.locator("#batteries [data-home]").first.click()
        expect(page.locator("#held-plot")).to_be_visible()


def test_every_listed_home_opens_and_downloads_as_text_on_a_phone(odd_rated_run, opened):
    run = odd_rated_run.with_tables(systems=odd_rated_run.systems().assign(has_battery=True))
    with opened(render(run, [ODD_IDS[4]]), viewport={"width": 360, "height": 740}) as page:
        expect(page.locator("#home-name bdi")).to_have_text(ODD_IDS[4])
        assert page.locator("#batteries tbody tr:visible").count() == 5
        page.click("#batteries [data-unfold]")
        assert page.locator("#batteries tbody tr:visible").count() == len(run.systems())
        for each in home_lists(run.systems()):
            file = downloaded(page, f"#{each.name} [data-download]")
            ids = ["'" * (name[0] in "=-@+") + name for name in each.rows["meter_id"]]
            assert list(file["meter_id"]) == ids
            assert np.allclose(file["capacity_kw"], each.rows["capacity_kw"], atol=0.005)
            page.locator(f"#{each.name} [data-home]").first.click()
            expect(page.locator("#home-name bdi")).to_have_text(each.rows["meter_id"].iloc[0])
        assert page.locator("main :is(script, u, s)").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
