import re

from hypothesis import example, given
from hypothesis import strategies as st

from btm_spark.export.names import safe_names


def test_plain_ids_stay_and_others_do_not_depend_on_their_company():
    names = safe_names(["T-1_a", "007", "a.b", "a b", "NUL"])
    assert [group_id for group_id, name in names.items() if name == group_id] == ["T-1_a", "007"]
    assert names["a.b"] == safe_names(["a.b"])["a.b"]


@given(st.sets(st.text(min_size=1) | st.text("aA./-", min_size=1, max_size=2), max_size=20))
@example({"a.b", safe_names(["a.b"])["a.b"].upper(), "x" * 300})
def test_names_are_safe_and_differ_in_any_case(ids):
    names = safe_names(ids).values()
    assert len({name.lower() for name in names}) == len(ids)
    assert all(re.fullmatch(r"\w[\w-]{0,79}", name, re.ASCII) for name in names)
