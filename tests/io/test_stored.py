"""Stored states open, and folders that version 0.1.0 left half finished are carried on."""

import csv
import json
import shutil

import numpy as np
import pytest
from support import ROOT, launch, nodal, skyrmion

import skyrmion_fenicsx as sk

# The record names them as they were named then.
FIELD, START = (lambda x: (0, 0.1, 0)), (lambda x: (0.1, 0, 1))


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/format_1", tmp_path / "stored")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_checkpoint_is_resumed(ranks, stored):
    done = launch("run", stored / "run.toml", "--out", stored / "run", "--resume", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert "iteration 6:" in done.stderr.splitlines()[0]
    summary = json.loads((stored / "run/summary.json").read_text())
    assert summary["iterations"] == 118
    assert summary["energy"] == pytest.approx(3.3524520034802e-19, rel=1e-10, abs=0)
    assert not (stored / "run/checkpoint.vtkhdf").exists()


def test_a_sweep_is_resumed(stored):
    finished = {path: path.read_bytes() for path in stored.glob("sweep/point_000[01]/*")}
    assert skyrmion("run", stored / "sweep.toml", "--out", stored / "sweep", "--resume") == 0
    assert {path: path.read_bytes() for path in finished} == finished
    with (stored / "sweep/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["iterations"]) for row in rows] == [118, 92, 91, 90]
    assert [float(row["radius"]) * 1e9 for row in rows] == pytest.approx(
        [8.82599989, 8.59357286, 8.36738164, 8.14702011], rel=1e-7
    )


def test_a_sweep_of_python_functions_is_resumed(stored):
    material = sk.Material(8e5, 1.3e-11, stray_field="none")
    film = sk.Film(sk.Disk(10e-9), material, field=FIELD, mesh_size=5e-9)
    first = stored / "functions/point_0000/summary.json"
    before = first.read_bytes()
    axis = sk.Sweep("material.K", [4e5, 8e5])
    options = {"out": stored / "functions", "pictures": False, "resume": True}
    rows = sk.sweep(film, START, axis, **options)
    assert [row["mean_my"] for row in rows] == pytest.approx([0.1, 0.05], rel=1e-4)
    assert first.read_bytes() == before


def test_a_point_that_another_sweep_left_is_done_again(stored):
    point = stored / "functions/point_0001"
    shutil.copytree(stored / "functions/point_0000", point)
    material = sk.Material(8e5, 1.3e-11, stray_field="none")
    film = sk.Film(sk.Disk(10e-9), material, field=FIELD, mesh_size=5e-9)
    options = {"out": point.parent, "pictures": False, "resume": True}
    rows = sk.sweep(film, START, sk.Sweep("material.K", [4e5, 8e5]), **options)
    assert [row["mean_my"] for row in rows] == pytest.approx([0.1, 0.05], rel=1e-4)
    assert sk.sweep(film, START, sk.Sweep("material.K", [4e5, 8e5]), **options) == rows


@pytest.mark.parallel
def test_format_2_stays_readable():
    """It holds (cos kx, sin kx, z/nm), normalised, in two layers of two slices of a strip."""
    state = sk.load(ROOT / "tests/stored/format_2.vtkhdf")
    for sheet, height in zip(state.sheets, (0.25, 0.75, 2.5, 3.5), strict=True):
        x, m = nodal(sheet)
        turn = np.exp(2j * np.pi * x[:, 0] / 12e-9)
        expected = np.c_[turn.real, turn.imag, np.full(len(x), height)] / np.hypot(1, height)
        assert m == pytest.approx(expected, abs=1e-12)
    assert state.sample([15e-9, 0], layer=1) == pytest.approx(state.sample([3e-9, 0], layer=1))
