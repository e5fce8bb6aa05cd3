from contextlib import contextmanager
from itertools import count

import pytest

from btm_spark.studies.simulation import Utility, simulate_locally
from tests.report.browser import chromium, launched
from tests.report.edited import ZONE, EditedSource, with_events, with_odd_ids


@pytest.fixture(scope="session")
def simulated():
    """Forty days, with the change to summer time on 10 March."""
    return simulate_locally(Utility(meters=120, days=40, metered_pv_share=0.1, events=False))


@pytest.fixture(scope="session")
def run(simulated):
    return with_events(EditedSource.of(simulated.readings, simulated.meters, {"timezone": ZONE}))


@pytest.fixture(scope="session")
def odd_run(run):
    return with_odd_ids(run)


@pytest.fixture(scope="session")
def planted():
    """With ratings, and something for each list of homes."""
    equipment = {"kva_per_meter": 2.0, "battery_share": 0.15, "expansion_share": 0.15}
    return simulate_locally(Utility(meters=70, days=90, metered_pv_share=0.1, **equipment))


@pytest.fixture(scope="session")
def rated_run(planted):
    return EditedSource.of(planted.readings, planted.meters, {"timezone": ZONE})


@pytest.fixture(scope="session")
def odd_rated_run(rated_run):
    return with_odd_ids(rated_run)


@pytest.fixture(scope="session")
def unestimated_run(simulated):
    """The published method, with all metered PV in a region `c` that has no hidden PV."""
    meters = simulated.meters.assign(region="b")
    meters.loc[meters["lateral_id"] == "L0001", "region"] = "a"
    meters.loc[meters["kind"] == "metered_pv", "region"] = "c"
    return EditedSource.of(simulated.readings, meters, {"timezone": ZONE, "method": "rgvp"})


@pytest.fixture(scope="module")
def browser():
    if chromium() is None:
        pytest.skip("chromium is not on PATH")
    with launched() as browser:
        yield browser


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a page from a file, far from the run's zone. It must log nothing and request nothing."""
    names = count()

    @contextmanager
    def open_page(text, **options):
        file = tmp_path / f"{next(names)}.html"
        file.write_text(text, encoding="utf-8")
        page, faults = browser.new_page(timezone_id="Asia/Tokyo", **options), []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, faults.append)
        page.on("request", lambda request: request.url == file.as_uri() or faults.append(request))
        try:
            page.goto(file.as_uri())
            page.wait_for_selector("main[aria-busy=false]")
            yield page
            assert "NaN" not in page.inner_html("main")
            assert not {"null", "undefined", "nan", "None"} & set(page.inner_text("main").split())
        finally:
            page.close()
            assert not faults

    return open_page
