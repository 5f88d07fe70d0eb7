"""The benchmarks are too long to run here, but they must load."""

import subprocess

import pytest
from support import ROOT, command


@pytest.mark.parametrize(
    ("module", "name"), [("benchmarks", "grains"), ("benchmarks.peers", "escape")]
)
def test_they_list_their_parts(module, name):
    done = subprocess.run(command("-m", module, "--help"), cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, name in done.stdout) == (0, True), done.stderr
