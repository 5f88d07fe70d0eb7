"""Layers and slices, against spectral and three-dimensional solutions, and closed forms."""

import csv
import json
import math

import numpy as np
import pytest
import pyvista
import reference as ref
from matplotlib.image import imread
from support import nodal, skyrmion, slope, write_case

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.io import ovf

CELL = sk.Rectangle((80e-9, 80e-9), periodic="xy")
COBALT = ref.cobalt(3, "interfacial")
FULL = COBALT.replace(stray_field="full")
OPPOSED = [sk.Layer(1e-9), sk.Layer(0.8e-9, spacer=0.8e-9, J=-3e-4, Ms=7e5, D=2.5e-3)]
START = sk.initial.Skyrmion(8e-9)
HARD = sk.Material(8e5, 1.3e-11, K=4e5, stray_field="none")
METHODS = ["accelerated", "tangent-plane"]


def pair(**options):
    return sk.Film(
        sk.Disk(25e-9), COBALT, **{"layers": OPPOSED, "mesh_size": 3e-9, "order": 2, **options}
    )


@pytest.mark.parametrize("accuracy", [pytest.param(1e-3, marks=pytest.mark.parallel), 1e-4])
def test_the_synthetic_antiferromagnet(accuracy):
    result = sk.minimize(sk.Film(CELL, FULL, layers=OPPOSED, accuracy=accuracy), START)
    assert result.energy == pytest.approx(1.49459951e-18, rel=accuracy, abs=0)
    assert [one.radius * 1e9 for one in result.skyrmions] == pytest.approx(
        [6.905648, 6.525485], rel=accuracy
    )
    assert [layer.mean_m[2] for layer in result.layers] == pytest.approx(
        [0.93933635, -0.94247623], abs=accuracy
    )
    assert [(one.layer, one.charge) for one in result.skyrmions] == [(0, -1), (1, 1)]
    assert result.mean_m[2] == pytest.approx((0.93933635 - 0.8 * 0.94247623) / 1.8, abs=accuracy)
    assert (result.converged, result.stability.verdict, result.warnings) == (True, "minimum", ())
    assert result.energy_terms["interlayer"] == pytest.approx(-3e-4 * 6400e-18, rel=1e-3, abs=0)


@pytest.mark.parallel
@pytest.mark.parametrize("stray_field", ["none", "local", "full"])
def test_touching_layers_with_equal_m_are_one_thick_layer(stray_field):
    material, options = COBALT.replace(stray_field=stray_field), {"mesh_size": 2e-9, "field": 0.05}
    thick, cut = (
        sk.minimize(sk.Film(sk.Disk(25e-9), material, **options, **depth), START, max_iterations=0)
        for depth in ({"thickness": 3e-9}, {"layers": [sk.Layer(1e-9), sk.Layer(2e-9)]})
    )
    assert cut.energy_terms == pytest.approx(
        thick.energy_terms | {"interlayer": 0}, rel=1e-4, abs=1e-30
    )
    assert sum("use geometry.slices" in warning for warning in cut.warnings) == 1


def fege(thickness, **options):
    film = sk.Film(
        sk.Disk(91.5e-9), ref.FEGE.replace(twist=True), thickness=thickness, field=0.4, **options
    )
    return sk.minimize(film, sk.initial.Skyrmion(17e-9), saddles="ignore", tolerance=1e-12)


@pytest.mark.parametrize(("thickness", "slices", "radius"), [(10e-9, 5, 16.71), (21e-9, 11, 15.51)])
def test_a_thick_fege_disk(thickness, slices, radius):
    result = fege(thickness, slices=slices, mesh_size=7e-9, order=2)
    assert result.radius * 1e9 == pytest.approx(radius, rel=0.01)
    assert result.warnings == ()


def test_the_error_of_slices_falls_as_their_square():
    energies = [fege(10e-9, slices=n, mesh_size=10e-9, order=2).energy for n in (1, 2, 4, 8, 16)]
    assert slope([1, 2, 4, 8], np.diff(energies)) == pytest.approx(-2, abs=0.1)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_slices_find_the_helix_through_the_thickness(method):
    cell = sk.Rectangle((10e-9, 10e-9), periodic="xy")
    film = sk.Film(cell, ref.FEGE, thickness=20e-9, slices=4, mesh_size=3e-9)
    result = sk.minimize(film, sk.initial.Uniform((1, 0, 0.3)), method=method)
    assert result.energy_density == pytest.approx(-(1.58e-3**2) / (4 * 8.78e-12), rel=1e-8)
    angles = np.unwrap([np.angle(nodal(m)[1][0] @ [1, 1j, 0]) for m in result.sheets])
    assert np.diff(angles) == pytest.approx([5e-9 * 1.58e-3 / (2 * 8.78e-12)] * 3, rel=1e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("order", [1, 2])
def test_the_acoustic_and_optical_resonances(order):
    layers = [sk.Layer(1e-9, spacer=1e-9, J=-1e-4, repeat=2)]
    result = sk.minimize(
        sk.Film(sk.Disk(5e-9), HARD, layers=layers, mesh_size=2e-9, order=order), modes=2
    )
    anisotropy, exchange = 2 * HARD.K / HARD.Ms, 1e-4 / (HARD.Ms * 1e-9)
    frequency = 1.76085963e11 * math.sqrt(anisotropy * (anisotropy + 2 * exchange)) / (2 * math.pi)
    assert result.frequencies == pytest.approx([frequency] * 2, rel=1e-5)
    assert [layer.mean_m[2] for layer in result.layers] == pytest.approx([1, -1])


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_a_pinned_layer_biases_the_next(method):
    layers = [sk.Layer(2e-9), sk.Layer(1e-9, 1e-9, J=2e-4)]
    options = {
        "pins": [sk.Pin(sk.Disk(9e-9), (1, 0, 0), layers=[0])],
        "regions": [sk.Region(sk.Disk(9e-9), K=2e5, layers=[1])],
    }
    result = sk.minimize(
        sk.Film(sk.Disk(5e-9), HARD, layers=layers, mesh_size=2e-9, **options),
        method=method,
        tolerance=1e-14,
    )
    assert [layer.mean_m[0] for layer in result.layers] == pytest.approx(
        [1, 2e-4 / (2 * 2e5 * 1e-9)], abs=1e-6
    )
    assert result.sample([0, 0], layer=1)[0, 0] == pytest.approx(0.5, abs=1e-6)


def test_each_layer_starts_with_its_own_chirality():
    layers = [
        sk.Layer(1e-9),
        sk.Layer(1e-9, 1e-9, D=-3e-3),
        sk.Layer(1e-9, 1e-9, -1e-5, dmi="bulk"),
    ]
    result = sk.minimize(pair(layers=layers), START, max_iterations=0)
    assert [one.charge for one in result.skyrmions] == [-1, -1, 1]
    assert [one.helicity for one in result.skyrmions] == pytest.approx(
        [0, math.pi, -math.pi / 2], abs=0.01
    )


def test_grains_slices_layers_and_a_seam_go_together():
    grains = sk.Grains(15e-9, spread={"K": "5 %", "Ms": "3 %"})
    cell = CELL.replace(size=(50e-9, 50e-9))
    film = sk.Film(cell, FULL, layers=OPPOSED, grains=grains, mesh_size=4e-9, order=2)
    whole, sliced = (
        sk.minimize(film.replace(slices=n), START.replace(center=(25e-9, 0))) for n in (1, 2)
    )
    assert sliced.energy == pytest.approx(whole.energy, rel=1e-3, abs=0)
    assert [one.radius for one in sliced.skyrmions] == pytest.approx(
        [one.radius for one in whole.skyrmions], rel=0.01
    )
    assert sliced.stability.verdict == "minimum"


@pytest.mark.parallel
def test_a_stack_is_saved_exported_drawn_and_read_back(folder):
    film = pair(slices=2)
    result = sk.minimize(film, START)
    result.save(folder / "state.vtkhdf")
    for name in ("m.ovf", "m.vtu"):
        result.export(folder / name, cell_size=0.5e-9)
    result.plot(folder / "m.png")
    for saved, held in zip(sk.load(folder).sheets, result.sheets, strict=True):
        assert np.array_equal(nodal(saved)[1], nodal(held)[1])
    for name in ("state.vtkhdf", "m.vtu"):
        grid = pyvista.read(folder / name)
        assert np.unique(grid.points[:, 2]) * 1e9 == pytest.approx([0.25, 0.75, 2.0, 2.4])
        assert grid["m"][grid.points[:, 2] > 1.5e-9, 2].mean() < -0.5
    assert (
        ovf.read_ovf(folder / "m.ovf").values.any(axis=(1, 2, 3)).tolist()
        == [True] * 10 + [False] * 8 + [True] * 8
    )
    for name in ("state.vtkhdf", "m.ovf"):
        again = sk.minimize(
            film.replace(slices=1), sk.initial.File(folder / name), max_iterations=0
        )
        assert [one.radius for one in again.skyrmions] == pytest.approx(
            [one.radius for one in result.skyrmions], rel=3e-3
        )
    assert imread(folder / "m.png").std() > 0.1


def test_files_start_a_stack_layer_by_layer(tmp_path):
    def start(directions, film):
        values = np.broadcast_to(
            np.array(directions, float)[:, None, None], (len(directions), 4, 4, 3)
        )
        ovf.write_ovf(tmp_path / "m.ovf", ovf.Grid(values, (13e-9, 13e-9, 0.2e-9)))
        result = sk.minimize(film, sk.initial.File(tmp_path / "m.ovf"), max_iterations=0)
        return np.rint([layer.mean_m for layer in result.layers]).tolist()

    x, y, empty = [1, 0, 0], [0, 1, 0], [0, 0, 0]
    assert start([x, x, empty, y], pair()) == [x, y]
    assert start([x, x], pair()) == [x, x]
    assert start([x], pair()) == [x, [-1, 0, 0]]
    touching = pair(layers=[sk.Layer(0.4e-9), sk.Layer(0.2e-9, J=1e-3)])
    assert start([x, x, [0.1, 1, 0]], touching) == [x, y]
    with pytest.raises(sk.InputError, match="3 magnetic layers, and the film 2"):
        start([x, empty, y, empty, x], pair())


CASE = """
geometry = { shape = "disk", radius = "25 nm" }
material = { Ms = 5.8e5, A = 1.5e-11, K = 8e5, D = 3e-3, dmi = "interfacial" }
initial = { state = "skyrmion", radius = "8 nm" }
mesh = { size = "3 nm", order = 2 }
layers = [{ thickness = "1 nm" }, { thickness = "1 nm", spacer = "1 nm", D = 2.5e-3 }]
sweep = [{ key = "layers.1.J", values = ["0.001 mJ/m^2", "3 mJ/m^2"], follow = true }]
"""


def test_a_sweep_of_the_coupling_and_its_record(tmp_path, capsys):
    assert skyrmion("run", write_case(tmp_path, CASE)) == 0
    with (tmp_path / "case.out/sweep.csv").open() as file:
        loose, tight = csv.DictReader(file)
    gaps = [float(row["radius"]) / float(row["layer_1_radius"]) - 1 for row in (loose, tight)]
    assert gaps[0] > 0.3 and 0 < gaps[1] < 0.05
    assert list(tight).index("energy_interlayer") > list(tight).index("format")
    capsys.readouterr()
    assert (
        skyrmion(
            "run", tmp_path / "case.out/point_0001/case.toml", "--json", "--set", "output.modes=1"
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["layers"][1]["radius"] == pytest.approx(
        float(tight["layer_1_radius"]), rel=1e-4
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: pair(thickness=1e-9), r"thickness.*\[\[layers\]\], not both"),
        (lambda: sk.Layer(1e-9, spacer=-1e-9), "spacer.*negative"),
        (lambda: sk.Layer(1e-9, J=-0.3), 'J.*"-0.3 mJ/m\\^2"'),
        (lambda: pair(layers=[sk.Layer(1)]), 'layers.0.thickness.*"1 nm"'),
        (lambda: pair(layers=[sk.Layer(1e-9, J=1e-4)]), "layers.0.J.*lowest has none"),
        (lambda: pair(layers=[sk.Layer(1e-9, repeat=10**9)]), "more than memory holds"),
        (
            lambda: pair(layers=[sk.Layer(1e-9, repeat=2000)], mesh_size=1e-10),
            "2,000 layers.*memory",
        ),
        (
            lambda: pair(regions=[sk.Region(sk.Disk(9e-9), K=0, layers=[2])]),
            "regions.0.layers.*has 2",
        ),
        (lambda: ref.cobalt_disk(3, slices=2), "slices.*twist = false"),
        (lambda: sk.Film(sk.Disk(9), sk.Model(1, 0), slices=2), r"slices.*\[material\]"),
    ],
)
def test_what_cannot_be_is_refused(make, words):
    with pytest.raises(sk.InputError, match=words):
        sk.minimize(make())
