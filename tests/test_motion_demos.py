"""The demos of motion and its page in the manual, on coarser meshes or for shorter times."""

import json
import re
import runpy

import numpy as np
import pytest
from support import ROOT, skyrmion, write_case


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_racetrack(tmp_path):
    settings = ['mesh={size="4.5 nm", order=2}', "dynamics.tolerance=5e-3", "output.pictures=false"]
    options = [word for setting in settings for word in ("--set", setting)]
    assert skyrmion("run", ROOT / "demos/racetrack.toml", "--out", tmp_path, *options) == 0
    _, number, _, x, y, _ = np.loadtxt(tmp_path / "tracks.csv", delimiter=",", skiprows=1).T
    assert not number.any() and x[-1] > 30e-9
    # It gives way to the notch, where the current is denser.
    assert np.interp(0, x, y) < -3e-9
    assert np.diff(x).max() > 1.1 * np.diff(x)[1]


def test_hall_angle():
    angles, rigid = runpy.run_path(str(ROOT / "demos/hall_angle.py"))["main"]((0.2, 1.0))
    assert angles == pytest.approx(rigid, abs=0.5)


def test_problem_4():
    crossing = runpy.run_path(str(ROOT / "demos/problem_4.py"))["main"]("150 ps", "25 nm")
    assert crossing * 1e12 == pytest.approx(138.4, rel=0.01)


def test_the_moving_skyrmion_of_the_manual(tmp_path, capsys):
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/other-codes.md").read_text(), re.S)
    case = write_case(tmp_path, next(block for block in blocks if "[dynamics]" in block))
    options = ("--set", "output.pictures=false", "--set", "dynamics.interval=0.25 ns")
    assert skyrmion("run", case, "--json", *options) == 0
    [last] = json.loads(capsys.readouterr().out)["skyrmions"]
    assert (last["x"], last["y"]) == pytest.approx((-17.35e-9, -11.5e-9), abs=1e-10)


def test_the_python_of_the_manual():
    found = {}
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs/motion.md").read_text(), re.S)[0], found)
    assert found["result"].tracks["x"][-1] == pytest.approx(4.99e-9, rel=5e-3)
