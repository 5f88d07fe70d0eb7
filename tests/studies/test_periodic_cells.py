"""Periodic cells and strips, against a spectral collocation and closed forms."""

import math

import numpy as np
import pytest
import reference as ref
from support import nodal

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.io.ovf import read_ovf

CELL = sk.Rectangle((80e-9, 80e-9), periodic="xy")
COBALT = ref.cobalt(3, "interfacial")
MODEL = sk.Model(1, mu=0)
# By stray field: the energy in J and the radius in nm of one skyrmion in CELL.
ONE_SKYRMION = {"local": (1.60710308e-18, 7.319935), "full": (1.60630726e-18, 7.686142)}
SPACING, HELIX_PERIOD = 7.43528, 6.95113


def at(x, y):
    return sk.initial.Skyrmion(8e-9, (x, y))


@pytest.mark.parametrize("accuracy", [1e-3, 1e-4])
@pytest.mark.parametrize("stray_field", ONE_SKYRMION)
def test_one_skyrmion_in_a_cell(stray_field, accuracy):
    film = sk.Film(CELL, COBALT.replace(stray_field=stray_field), accuracy=accuracy)
    result = sk.minimize(film, at(0, 0))
    assert (result.energy, result.radius * 1e9) == pytest.approx(
        ONE_SKYRMION[stray_field], rel=accuracy, abs=0
    )
    assert (result.converged, result.stability.verdict, result.warnings) == (True, "minimum", ())
    assert result.size == pytest.approx((80e-9, 80e-9), abs=1e-20)


@pytest.mark.parallel
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("stray_field", ONE_SKYRMION)
def test_a_skyrmion_on_the_corner_is_one_at_the_middle(stray_field, order):
    film = sk.Film(
        CELL, COBALT.replace(stray_field=stray_field), mesh_size=1.6e-9 * order, order=order
    )
    middle, corner = (sk.minimize(film, at(x, x), tolerance=1e-13) for x in (0, 40e-9))
    # The stray field's grid need not map onto itself.
    near = 1e-7 if stray_field == "local" else 1e-4
    assert (corner.energy, corner.radius) == pytest.approx(
        (middle.energy, middle.radius), rel=near, abs=0
    )
    assert (corner.texture, corner.stability.verdict) == ("skyrmion", "minimum")
    assert corner.charge == pytest.approx(-1, abs=1e-12)
    [found] = corner.skyrmions
    assert (abs(found.x), abs(found.y)) == pytest.approx((40e-9, 40e-9), abs=1e-10)
    assert (found.charge, found.helicity, found.layer) == (-1, pytest.approx(0, abs=0.01), 0)
    assert corner.sample([[120e-9, -40e-9]])[0, 2] < -0.99


def lattice(x, y, **options):
    film = sk.Film(
        sk.Rectangle((x, y), periodic="xy"), MODEL, field=0.4, relax_size=True, **options
    )
    return film, sk.initial.Skyrmion(2, centers=[(0, 0), (x / 2, y / 2)])


@pytest.mark.parallel
def test_the_hexagonal_lattice_finds_its_spacing():
    result = sk.minimize(*lattice(1.1 * SPACING, 0.9 * math.sqrt(3) * SPACING, accuracy=1e-3))
    assert result.size == pytest.approx((SPACING, math.sqrt(3) * SPACING), rel=1e-3)
    assert result.energy_density == pytest.approx(-0.573018454, rel=1e-4)
    assert [one.radius for one in result.skyrmions] == pytest.approx([2.005791] * 2, rel=1e-3)
    assert result.mean_m[2] == pytest.approx(0.407257, abs=1e-3)
    assert (result.converged, result.texture, result.stability.verdict) == (
        True,
        "skyrmions",
        "minimum",
    )


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_the_helix_finds_its_period_and_keeps_the_other_length(factor):
    cell = sk.Rectangle((factor * HELIX_PERIOD, 3), periodic="xy")
    result = sk.minimize(
        sk.Film(cell, MODEL, field=0.4, relax_size=True, accuracy=1e-3), sk.initial.Helix()
    )
    assert result.size == (pytest.approx(HELIX_PERIOD, rel=1e-3), pytest.approx(3, rel=1e-12))
    assert result.energy_density == pytest.approx(-0.542366587, rel=1e-4)
    assert (result.texture, result.stability.verdict) == ("stripes", "minimum")


def test_a_followed_lattice_keeps_its_size_and_resumes(tmp_path):
    film, start = lattice(8, 12, mesh_size=0.8, order=2)
    axis, options = (
        sk.Sweep("field.B", [0.3, 0.4], follow=True),
        {"out": tmp_path, "pictures": False},
    )
    rows = sk.sweep(film, start, axis, **options)
    assert (rows[1]["size_x"], rows[1]["skyrmions"]) == (pytest.approx(SPACING, rel=2e-3), 2)
    (tmp_path / "point_0001/summary.json").unlink()
    assert sk.sweep(film, start, axis, resume=True, **options)[1]["size_x"] == pytest.approx(
        rows[1]["size_x"], rel=1e-4
    )


def test_a_cell_that_only_grows_is_not_converged():
    film = sk.Film(
        sk.Rectangle((3.5, 3.5), periodic="xy"),
        MODEL,
        field=1.0,
        relax_size=True,
        mesh_size=0.25,
        order=2,
    )
    result = sk.minimize(film, sk.initial.Skyrmion(1))
    assert (result.converged, result.texture) == (False, "skyrmion")
    assert any("does not settle" in warning for warning in result.warnings)


@pytest.mark.parallel
def test_a_defect_across_the_seam_pins_as_one_at_the_middle():
    def pinned(x):
        parts = {
            "regions": [sk.Region(sk.Disk(10e-9, (x, 0)), K=6e5)],
            "pins": [sk.Pin(sk.Disk(4e-9, (x, 40e-9)), (0, 0, 1))],
        }
        cell = CELL.replace(holes=[sk.Disk(5e-9, (x + 40e-9, 40e-9))])
        return sk.minimize(sk.Film(cell, COBALT, accuracy=1e-3, **parts), at(x + 2e-9, 0), modes=1)

    middle, seam = pinned(0), pinned(-40e-9)
    assert (seam.energy, seam.radius) == pytest.approx(
        (middle.energy, middle.radius), rel=1e-3, abs=0
    )
    assert seam.frequencies == pytest.approx(middle.frequencies, rel=0.01)
    assert seam.stability.lowest_eigenvalue == pytest.approx(
        middle.stability.lowest_eigenvalue, rel=0.01
    )


def test_spin_waves_of_a_uniform_cell():
    film = sk.Film(
        sk.Rectangle((60e-9, 30e-9), periodic="xy"), ref.cobalt(0), mesh_size=4e-9, order=2
    )
    stiffness = (
        2 * 8e5
        - ref.MU0 * 5.8e5**2
        + 2 * 1.5e-11 * (2 * math.pi / 60e-9) ** 2 * np.array([0, 1, 1])
    )
    exact = 1.76085963e11 * stiffness / 5.8e5 / (2 * math.pi)
    assert sk.minimize(film, modes=3).frequencies == pytest.approx(exact, rel=1e-4)


@pytest.mark.parallel
def test_a_periodic_strip_has_the_demagnetising_factors_of_an_infinite_one():
    material = sk.Material(8e5, 1.3e-11, stray_field="full")
    strip = sk.Rectangle((20e-9, 40e-9), periodic="x")
    film = sk.Film(strip, material, thickness=4e-9, mesh_size=2e-9, order=2)
    found = [sk.minimize(film, sk.initial.Uniform(axis), max_iterations=0) for axis in np.eye(3)]
    p = 4 / 40  # Brown's closed form for a rectangular cross-section
    across = (2 * math.atan(p) + math.log(1 + p**2) * (p - 1 / p) / 2 - p * math.log(p)) / math.pi
    factors = [result.energy_density / (ref.MU0 * 8e5**2 / 2) for result in found]
    assert factors == pytest.approx([0, across, 1 - across], abs=1e-4)


@pytest.mark.parallel
def test_a_periodic_state_is_saved_exported_and_tiled(folder):
    film = sk.Film(CELL, COBALT, mesh_size=3.3e-9, order=2)
    result = sk.minimize(film, at(40e-9, 0))
    result.save(folder / "state.vtkhdf")
    result.export(folder / "m.ovf", cell_size=0.7e-9)
    assert (
        np.sort(nodal(sk.load(folder).m)[1], axis=0).tolist()
        == np.sort(nodal(result.m)[1], axis=0).tolist()
    )
    grid = read_ovf(folder / "m.ovf")
    assert grid.cell_size[0] * grid.values.shape[2] == pytest.approx(80e-9, abs=1e-18)
    for name in ("state.vtkhdf", "m.ovf"):
        again = sk.minimize(film, sk.initial.File(folder / name))
        assert again.radius == pytest.approx(result.radius, rel=1e-3)
    double = film.replace(geometry=CELL.replace(size=(160e-9, 80e-9)))
    assert sk.minimize(double, result, max_iterations=0).charge == pytest.approx(-2)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: sk.Film(sk.Disk(40e-9, periodic="x"), COBALT), "periodic.*rectangle"),
        (lambda: sk.Film(sk.Rectangle((9, 9)), MODEL, relax_size=True), "needs a periodic"),
        (
            lambda: sk.Film(CELL, COBALT, relax_size=True, grains=sk.Grains(9e-9)),
            "relax_size.*grains",
        ),
        (lambda: sk.Film(CELL, COBALT, relax_size=True, field=lambda x: x), "relax_size.*field"),
        (lambda: sk.Film(CELL, COBALT, regions=[sk.Region(CELL, K=0)]), "regions.0.periodic"),
        (lambda: sk.Film(CELL, COBALT, pins=[sk.Pin("boundary")]), "pins.0.*no rim"),
    ],
)
def test_what_cannot_be_is_refused(make, words):
    with pytest.raises(sk.InputError, match=words):
        sk.minimize(make())
