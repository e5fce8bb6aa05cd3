import subprocess
import sys

LOOP = """
from btm_spark.core.arrays import compiled
from tuned import TUNING

@compiled
def scaled(value):
    return TUNING.factor * value
"""


def test_a_cached_loop_follows_tuning_that_changes_in_another_file(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)
    code = f"import sys; sys.path.append({str(tmp_path)!r}); import loop; print(loop.scaled(1))"

    def result(factor):
        record = f"import collections; TUNING = collections.namedtuple('T', 'factor')({factor})"
        (tmp_path / "tuned.py").write_text(record)
        return int(subprocess.check_output([sys.executable, "-B", "-c", code]))

    assert [result(2), result(3)] == [2, 3]
