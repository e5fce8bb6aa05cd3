import re
from pathlib import Path
from typing import get_args

import numpy as np

import btm_spark
from btm_spark import disaggregate_pandas
from btm_spark.config.settings import MethodName
from btm_spark.methods import METHODS, Method
from btm_spark.methods.records import GroupEstimate, Sky
from tests.pipeline.utility import ZONE, simulated


def test_the_settings_name_every_method():
    assert set(get_args(MethodName)) == set(METHODS)


def test_no_code_outside_the_methods_and_settings_names_one():
    package = Path(btm_spark.__file__).parent
    # "physical" is also a section of the settings, so only a comparison with it counts.
    named = re.compile(
        "|".join(f'"{name}"' for name in METHODS).replace('"physical', '= "physical')
    )
    files = [path for kind in ("py", "html", "js") for path in package.rglob(f"*.{kind}")]
    outside = [p for p in files if p.relative_to(package).parts[0] not in ("methods", "config")]
    assert [path.name for path in outside if named.search(path.read_text())] == []


class Exports(Method):
    name = "exports"

    def learn_sky(self, sample, span, state, clusters):
        return Sky(np.ones((1, span.clock.size)), [[]])

    def estimate_group(self, sums, exemplars, span, state, in_section):
        return GroupEstimate(np.maximum(-sums.net, 0))


def test_a_new_method_needs_only_its_class(monkeypatch):
    monkeypatch.setitem(METHODS, "direct", Exports)
    utility, config = simulated(), {"timezone": ZONE, "method": "direct", "levels": ["meter"]}
    rows = disaggregate_pandas(utility.readings, utility.meters, config).estimates.dropna(
        subset="net_kw"
    )
    hidden = rows[rows["group_id"].isin(utility.meters.query("kind == 'net_pv'")["meter_id"])]
    np.testing.assert_allclose(hidden["hidden_pv_kw"], np.maximum(-hidden["net_kw"], 0))
    assert hidden["hidden_pv_kw"].sum() > 0
