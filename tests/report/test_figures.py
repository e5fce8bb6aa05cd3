import numpy as np
import pytest

from btm_spark import report
from btm_spark.errors import InputError
from tests.report.edited import ODD_IDS


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def test_a_local_day_has_the_run_s_values(run):
    demand, pv = report.group_figure(run.as_run(), "L0001", None, "2024-03-10", "2024-03-11").axes
    day = run.tables["estimates"].query("group_id == 'L0001'").iloc[9 * 24 : 9 * 24 + 23]
    assert np.allclose(lines(demand)["Native demand"], day["native_kw"])
    assert np.allclose(lines(pv)["PV, hidden and metered"], day["pv_kw"])
    assert [band.get_label() for band in pv.collections] == ["90% interval"]


def test_a_long_period_is_drawn_as_daily_peaks(run):
    drawn = lines(report.group_figure(run.as_run(), "L0001").axes[0])
    group = run.groups().set_index("group_id").loc["L0001"]
    assert len(drawn["Daily peak of native demand"]) == 40
    assert max(drawn["Daily peak of native demand"]) == pytest.approx(group["peak_native_kw"])
    assert min(drawn["Daily lowest net demand"]) == pytest.approx(-group["peak_reverse_kw"])


def test_capacity_weights_and_gamma_have_the_run_s_values(run):
    capacity, weights = (
        run.tables[t].query("group_id == 'L0001'") for t in ("capacity", "weights")
    )
    (axes,) = report.capacity_figure(run.as_run(), "L0001").axes
    assert np.allclose(axes.lines[0].get_ydata(), capacity["hidden_capacity_kw"])
    assert [text.get_text() for text in axes.texts] == ["Capacity fell"]

    bars = [bar.get_width() for bar in report.weights_figure(run.as_run(), "L0001").axes[1].patches]
    assert bars[0] == pytest.approx(100 * weights.query("role == 'solar'")["weight"].max())
    assert sum(bars) == pytest.approx(100)

    demand = run.tables["library"].query("role == 'demand'")
    curves = lines(report.gamma_figure(run.as_run()).axes[0])
    assert np.allclose(curves[f"Demand: {len(demand)} used"], demand["gamma"].iloc[0])


def test_dollar_signs_are_not_read_as_mathematics(odd_run):
    group_id = ODD_IDS[7]
    weights = odd_run.tables["weights"].query("group_id == 'F001'").assign(group_id=group_id)
    run = odd_run.with_tables(weights=weights.assign(level="transformer"))
    for figure in (
        report.weights_figure(run.as_run(), group_id),
        report.library_figure(run.as_run()),
    ):
        assert figure._repr_png_().startswith(b"\x89PNG")  # parsing `$\x$` would raise


def test_what_a_run_lacks_is_said_in_the_figure(unestimated_run):
    run = unestimated_run
    for figure, text in [
        (report.capacity_figure(run.as_run(), "F001"), "No hidden capacity"),
        (report.weights_figure(run.as_run(), "F001"), "No weights"),
        (report.library_figure(run.as_run(), "a"), "No solar exemplars"),
    ]:
        assert figure.axes[-1].texts[0].get_text().startswith(text)


def test_faults_in_the_arguments(run, unestimated_run):
    shared = run.with_tables(groups=run.groups().replace({"group_id": {"L0001": "F001"}}))
    for draw, arguments, message in [
        (
            report.capacity_figure,
            (shared.as_run(), "F001", None),
            "level='feeder' or level='lateral'",
        ),
        (report.capacity_figure, (run.as_run(), "F001", "street"), "no level 'street'"),
        (report.group_figure, (run.as_run(), "F001", None, "03/04/2024", None), "not a time"),
        (
            report.group_figure,
            (run.as_run(), "F001", None, "2025-01-01", None),
            "2024-03-01 to 2024-04-09",
        ),
        (report.gamma_figure, (unestimated_run.as_run(), None), "several regions.*'a', 'b'"),
    ]:
        with pytest.raises(InputError, match=message):
            draw(*arguments)


def test_a_figure_has_the_rating_and_the_batteries(rated_run, run):
    rows = rated_run.tables["estimates"].query("level == 'transformer'")
    group = (
        rated_run.groups().set_index("group_id").loc[rows["group_id"][rows["battery_kw"].idxmax()]]
    )
    drawn = lines(report.group_figure(rated_run.as_run(), group.name).axes[0])
    limit_kw = drawn["Rating"][0]
    assert limit_kw == 0.95 * group["rating_kva"]
    assert 100 * max(drawn["Daily peak of customers' use"]) / limit_kw == pytest.approx(
        group["peak_native_loading_percent"]
    )
    assert "Rating" not in lines(report.group_figure(run.as_run(), "T00001").axes[0])
