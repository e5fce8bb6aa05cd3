from collections import Counter
from dataclasses import dataclass

import numpy as np

from btm_spark.core.sums import total


@dataclass
class Share:
    meters: int
    kinds: Counter
    kw: np.ndarray | None
    by_region: dict


def test_records_add_field_by_field_and_are_left_as_they_were():
    flags = np.array([True, False])
    first = Share(1, Counter(a=1), np.ones(2), {"north": flags})
    second = Share(2, Counter(a=1, b=1), None, {"north": flags, "south": flags})
    summed = total([first, second, first])
    assert (summed.meters, summed.kinds) == (4, Counter(a=3, b=1))
    assert summed.kw.tolist() == [2, 2]
    assert {name: kw.tolist() for name, kw in summed.by_region.items()} == {
        "north": [3, 0],
        "south": [1, 0],
    }
    assert first.kw.tolist() == [1, 1]
    assert total([second, second]).kw is None
