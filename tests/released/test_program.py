"""Users' programs, each written against a release, run unchanged."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import btm_spark


@pytest.mark.slow
@pytest.mark.parametrize("name", ["program.py", "program_2.py"])
def test_a_releases_program_runs(java, reference_data, tmp_path, name):
    program = (reference_data / "released" / name).resolve()
    # The package under test, which need not be the installed one.
    paths = [str(Path(btm_spark.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    ended = subprocess.run(
        [sys.executable, program, tmp_path],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert ended.returncode == 0, ended.stderr[-4000:]
    assert "still work" in ended.stdout
