"""Pictures show the field where it is, need no graphics driver, and keep users' names as text."""

import csv
import os
import subprocess

import numpy as np
import pytest
from matplotlib import colormaps, rcParams
from matplotlib.figure import Figure
from support import CASE, command, skyrmion, write_case

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.io.saved_state import read_snapshot
from skyrmion_fenicsx.io.tables import write_csv
from skyrmion_fenicsx.plots import sweep_chart
from skyrmion_fenicsx.plots.rendering import draw_film


@pytest.fixture
def state(request, tmp_path):
    shape = sk.Disk(3, holes=[sk.Disk(0.8, (0.5, 1.5))])
    film = sk.Film(
        shape, sk.Model(0.0, gamma=1.0), mesh_size=0.3, order=getattr(request, "param", 1)
    )
    sk.minimize(film, max_iterations=0).save(tmp_path / "state.vtkhdf")
    return tmp_path / "state.vtkhdf"


@pytest.mark.parametrize("state", [1, 2], indirect=True)
def test_each_pixel_has_the_colour_of_its_place(state):
    patch, axes = read_snapshot(state).patch, Figure().subplots()
    draw_film(axes, patch, patch.points @ [0.1, 0.3], "RdBu_r", 1.0)
    image = np.asarray(axes.images[0].get_array()).astype(int)
    left, right, bottom, top = axes.images[0].get_extent()
    assert axes.images[0].origin == "upper"
    x, y = np.meshgrid(
        np.linspace(left, right, image.shape[1]), np.linspace(top, bottom, image.shape[0])
    )
    depth = np.minimum(3 - np.hypot(x, y), np.hypot(x - 0.5, y - 1.5) - 0.8)
    expected = colormaps["RdBu_r"]((0.1 * x + 0.3 * y + 1) / 2, bytes=True)[..., :3]
    # A step of the map changes a colour by up to 4 in 255.
    assert np.abs(image - expected)[depth > 0.03].max() <= 8
    assert (image[depth < -0.03] == 255).all()


def test_pictures_and_exports_leave_vtk_and_the_environment_alone(state):
    script = (
        "import os, sys, skyrmion_fenicsx as sk\n"
        "state, before = sk.load('.'), dict(os.environ)\n"
        "state.plot('m.png'); state.export('m.vtu')\n"
        "print(os.environ == before, 'vtkmodules' in sys.modules)"
    )
    no_driver = os.environ | {"__EGL_VENDOR_LIBRARY_FILENAMES": "none.json"}
    output = subprocess.check_output(command("-c", script), cwd=state.parent, env=no_driver)
    assert output == b"True False\n"
    assert (state.parent / "m.png").read_bytes().startswith(b"\x89PNG")


NAMES = ["a$^$.vtkhdf", "=$1_$.vtkhdf"]
FILES = f'[[sweep]]\nkey = "initial.file"\nvalues = {NAMES}\n'
OTHERS = [f'[[sweep]]\nkey = "{key}"\nvalues = [0, 1e-3]\n' for key in ("field.B", "material.D")]


@pytest.mark.parametrize(
    "axes", [[FILES], [FILES, OTHERS[0]], [*OTHERS, FILES]], ids=["curve", "map", "title"]
)
def test_dollar_signs_in_a_sweep_are_drawn_as_they_are(axes, tmp_path, monkeypatch):
    film = sk.Film(sk.Disk(40e-9), sk.Material(5.8e5, 1.5e-11), mesh_size=1e-8)
    for name in NAMES:
        sk.minimize(film, max_iterations=0).save(tmp_path / name)
    save = sweep_chart.save_figure
    also = tmp_path / "sweep.svg"
    monkeypatch.setattr(sweep_chart, "save_figure", lambda f, p: (save(f, p), save(f, also)))
    monkeypatch.setitem(rcParams, "svg.fonttype", "none")
    text = CASE.replace('state = "skyrmion"\nradius = "15 nm"', f'file = "{NAMES[0]}"')
    text = text.replace('"2 nm"', '"10 nm"').replace("false", "true") + "".join(axes)
    assert skyrmion("run", write_case(tmp_path, text), "--set", "solver.max_iterations=0") in (0, 1)
    assert f"{NAMES[0]}</text>" in also.read_text()


def test_a_spreadsheet_finds_no_formula_in_a_table(tmp_path):
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1"]
    others = [-1.5e-9, -2, np.float64(-0.1), "-3e2", "a=b", None, True]
    write_csv(tmp_path / "t.csv", formulas, [formulas, others])
    with (tmp_path / "t.csv").open(newline="") as file:
        header, first, second = csv.reader(file)
    assert header == first == [f"'{text}" for text in formulas]
    assert second == ["-1.5e-09", "-2", "-0.1", "-3e2", "a=b", "", "true"]
