"""A user's program, written against the first release, runs unchanged."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import btm_spark


def test_the_first_releases_program_runs(reference_data, tmp_path):
    program = (reference_data / "released" / "program.py").resolve()
    if not program.is_file():
        pytest.skip("the reference data has no released/program.py")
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
