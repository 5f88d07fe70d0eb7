"""The command, the values that come back, where Ms comes from, and bad input."""

import pickle
import re
import runpy
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from support import COMM, ROOT, skyrmion, write_case
from textures import MS, NM, state, uniform
from textures import skyrmion as texture

import skyrmion_fenicsx as sk
from skyrmion_fenicsx import imaging
from skyrmion_fenicsx.discretisation import Discretisation
from skyrmion_fenicsx.imaging.saturation import with_saturation
from skyrmion_fenicsx.io.case.reading import read_case
from skyrmion_fenicsx.io.saved_state import read_snapshot
from skyrmion_fenicsx.studies.case import Case

SWIRL = texture(0.5, (3, -2))
MATERIAL = '[material]\nMs = "580 kA/m"\nA = "15 pJ/m"\n[mesh]\nsize = "2 nm"\n'
GRAINY_STACK = """
geometry = { shape = "rectangle", size = ["24 nm", "16 nm"], periodic = "x", slices = 2 }
layers = [{ thickness = "1 nm" }, { thickness = "2 nm", spacer = "1 nm", Ms = "700 kA/m" }]
regions = [{ shape = "disk", radius = "5 nm", center = ["9 nm", 0], Ms = 3e5, layers = [0] }]
grains = { size = "6 nm", spread = { Ms = "5 %" } }
"""
GROUPED = """
geometry = { file = "halves.geo", unit = "nm" }
regions = [{ group = "right", Ms = 3e5 }]
"""
HALVES = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 10, 10}; Rectangle(2) = {10, 0, 0, 10, 10}; Coherence;
Physical Surface("left") = {1}; Physical Surface("right") = {2};
"""


@pytest.fixture(scope="module")
def disk():
    return state(sk.Disk(25e-9), SWIRL, mesh_size=3)


@pytest.fixture
def saved(disk, tmp_path):
    disk.save(tmp_path / "state.vtkhdf")
    return tmp_path


def test_the_command_gives_what_python_does(disk, saved):
    flags = "--axis 1,0,-1 --height 10nm --size 60nm,30nm --center 0,5nm --pixels 8 --Ms 1160kA/m"
    assert skyrmion("image", saved, "--kind", "NV", "--out", saved / "b.npz", *flags.split()) == 0
    view = {"size": (60e-9, 30e-9), "center": (0, 5e-9), "pixels": 8}
    own = imaging.image(disk, "nv", axis=(1, 0, -1), height=1e-8, **view)
    with np.load(saved / "b.npz") as file:
        assert file["values"] == pytest.approx(2 * own.values)
        assert (str(file["unit"]), file["height"]) == ("T", 1e-8)
        assert file["y"] / NM == pytest.approx([-6.25, 1.25, 8.75, 16.25])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--kind mfn", "--kind: .* Did you mean 'mfm'"),
        ("--kind nv --defocus 1mm", "--defocus: belongs to the kind lorentz, not to nv"),
        ("--kind lorentz --height 5nm", "--height: belongs to the kind stray or nv or mfm"),
        ("--kind mfm --tilt-axis y", "--tilt-axis: belongs"),
        ("--kind nv --height 50", '--height: .* Did you mean "50 nm"'),
        ("--kind nv --height 0.01nm", "--height: .* Give a greater height"),
        ("--kind nv --axis 0,0,0", "--axis: .* zero vector"),
        ("--kind nv --axis 55,0", "--axis: .* two angles with units"),
        ("--kind nv --size 50,5nm", "--size: the comma"),
        ("--kind nv --size 0.5mm", "--size: is too wide"),
        ("--kind nv --pixels 1", "--pixels: must be from 2"),
        ("--kind nv --Ms 580", '--Ms: .* Did you mean "580 kA/m"'),
        ("--kind nv --Ms 1MA/m,1MA/m", "--Ms: give one value"),
        ("--kind nv --pixels 4 --out b.csv", "ends in one of .* .npz"),
        ("--kind lorentz --voltage 200", "--voltage: .* in volts"),
        ("--kind lorentz --tilt 30", "--tilt: .* in radians"),
        ("--kind lorentz --size 50um", "--resolution: .* smaller view"),
    ],
)
def test_bad_options(flags, message, saved, capsys):
    assert skyrmion("image", saved, *flags.split()) == 2
    assert re.search(message, capsys.readouterr().err)


def test_bad_arguments(disk):
    for points in ([1, 2, 3], [[0, np.nan]], [["1 nm", "2 nm"]], [[10, 20]]):
        with pytest.raises(sk.InputError, match=r"points: .* in metres"):
            imaging.stray_field(disk, points, 1e-8)
    with pytest.raises(sk.InputError, match="Did you mean 'height'"):
        imaging.image(disk, "nv", heigth=1e-8)
    with pytest.raises(sk.InputError, match="Ms: this state was saved without it"):
        imaging.image(replace(disk, Ms=None), "nv")
    built = Discretisation(sk.Film(sk.Disk(2.0), sk.Model(kappa=1, gamma=-1), mesh_size=1.0))
    space = built.hierarchy.finest
    model = built.magnetisation(space, np.tile([0.0, 0, 1], (space.owned, 1)))
    with pytest.raises(sk.InputError, match="dimensionless Model"):
        imaging.stray_field(model, [0, 0], 1e-8, Ms=MS)
    assert imaging.grid(model, 0.5).unit == ""


def test_a_released_state_takes_ms_from_its_case(tmp_path, capsys):
    point = shutil.copytree(ROOT / "tests/stored/format_1/sweep/point_0000", tmp_path / "point")
    arguments = "image", point, "--kind", "stray", "--pixels", 4, "--out"
    assert skyrmion(*arguments, tmp_path / "a.npz") == 0
    assert "Ms is that of" in capsys.readouterr().out
    assert skyrmion(*arguments, tmp_path / "b.npz", "--Ms", MS) == 0
    assert np.load(tmp_path / "a.npz")["values"] == pytest.approx(
        np.load(tmp_path / "b.npz")["values"]
    )
    write_case(point, '[geometry]\nshape = "disk"\nradius = "99 nm"\n' + MATERIAL)
    assert skyrmion(*arguments, tmp_path / "c.npz") == 2
    assert "another film" in capsys.readouterr().err
    (point / "case.toml").unlink()
    assert skyrmion(*arguments, tmp_path / "c.npz") == 2
    assert "--Ms: this state was saved without it" in capsys.readouterr().err


@pytest.mark.parametrize("tables", [GRAINY_STACK, GROUPED], ids=["stack", "groups"])
def test_the_case_gives_each_cells_ms(tables, tmp_path):
    (tmp_path / "halves.geo").write_text(HALVES)
    film = Case.of(read_case(write_case(tmp_path, tables + MATERIAL), [])[0], COMM).film
    built, path = Discretisation(film), tmp_path / "state.vtkhdf"
    space = built.hierarchy.finest
    built.magnetisation(space, np.tile([0.0, 0, 1], (space.owned * len(built.stack), 1))).save(path)
    kept = read_snapshot(path)
    assert np.ptp(kept.saturation[:, 0]) > 2e5
    found = with_saturation(replace(kept, Ms=None), None, path)
    assert found.saturation == pytest.approx(kept.saturation)


@pytest.mark.parallel
def test_a_grid_and_its_picture(folder):
    layers = [sk.Layer(thickness=1e-9), sk.Layer(thickness=2e-9, spacer=1e-9)]
    held = state(sk.Ellipse((50e-9, 30e-9)), uniform(1, 0, 0), SWIRL, layers=layers)
    grid = imaging.grid(held, "2 nm")
    x, y = np.meshgrid(grid.x / NM, grid.y / NM)
    inside = sk.Ellipse((50e-9, 30e-9)).contains(np.c_[x.ravel(), y.ravel()] * NM).reshape(x.shape)
    assert (np.diff(grid.x), grid.z) == (
        pytest.approx(2e-9, abs=1e-15),
        pytest.approx([0.5e-9, 3e-9], abs=1e-15),
    )
    assert grid.m[1][inside] == pytest.approx(SWIRL(x, y)[inside], abs=0.01)
    assert np.isnan(grid.m[:, ~inside]).all()
    assert len(grid.plot(folder / "m.svg").axes) == 3
    assert (folder / "m.svg").exists()
    with pytest.raises(FileNotFoundError):
        grid.save(folder / "absent" / "m.npz")
    with pytest.raises(ValueError, match="read-only"):
        grid.m[0] = 0


def test_an_image_shows_itself(disk):
    image = pickle.loads(pickle.dumps(imaging.image(disk, "mfm", pixels=16)))
    assert re.fullmatch(r"<Image mfm, 16 × 16 pixels: .* T/m\^2>", repr(image))
    assert image._repr_png_()[0].startswith(b"\x89PNG")
    shown = image.plot().axes[0].images[0]
    assert (shown.origin, shown.get_extent()) == ("lower", pytest.approx([-65, 65] * 2, abs=0.1))
    assert np.asarray(shown.get_array()) == pytest.approx(image.values / 1e15)
    blank = imaging.image(state(sk.Disk(9e-9), uniform(0, 0, 1)), "lorentz", pixels=4)
    assert "need a tilt" in blank.plot().axes[0].get_title()


def test_the_manual(disk, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "skyrmion.out").mkdir()
    disk.save(tmp_path / "skyrmion.out/state.vtkhdf")
    page, found = (ROOT / "docs/images.md").read_text(), {"sk": sk}
    for line in re.findall(r"(?m)^skyrmion (.*)", page):
        assert skyrmion(*shlex.split(line)) == 0
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[0], found)
    assert imread("skyrmion.out/state_nv.png").std() > 0.1
    assert found["B"][0, 2] < 0 < found["B"][1, 2]


def test_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "demos/microscopes.py"))["contrast"]
    assert found["Néel, Lorentz"] < 0.02 * found["Bloch, Lorentz"]
    assert found["Néel, Lorentz, tilted"] > 0.3 * found["Bloch, Lorentz"]
