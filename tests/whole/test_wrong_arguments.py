import os
import subprocess
import sys

from references import ROOT


def test_they_give_an_answer_or_an_input_error():
    """In a process of its own, whose kernels check their bounds. They are less optimised, so as to compile sooner."""
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "1", "NUMBA_NUM_THREADS": "1"}
    command = [sys.executable, ROOT / "tests/fuzz.py", "100"]
    done = subprocess.run(command, env=os.environ | checked, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr[-6000:]
