"""Minimising with the full stray field, against Hankel transforms of the radial equation."""

import numpy as np
import pytest
import reference as ref
from reference import cobalt_disk, skyrmion
from samples import FOLDER

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.energy.stray_field import grid

SKYRMIONS = [
    (3, "interfacial", 1083.258, 7.15491),
    (3, "bulk", 1070.278, 7.44875),
    (4, "interfacial", 687.201, 17.93334),
]
WIDE = sk.Material(6e5, 1e-11, 3.8e5, 1.5e-3, "interfacial", stray_field="full")
MUMAX_FILE = FOLDER / "ovf" / "skyrmion_neel_disk_mumax3.ovf"


def is_warned(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(("strength", "dmi", "energy", "radius"), SKYRMIONS)
def test_skyrmions_to_a_requested_accuracy(strength, dmi, energy, radius):
    result = skyrmion(cobalt_disk(strength, dmi, "full", accuracy=1e-3), saddles="escape")
    errors = ref.errors(result, energy, radius)
    assert max(errors) < 1e-3
    assert result.error_estimate.energy > errors[0] / 2
    assert result.error_estimate.radius > errors[1] / 2
    assert (result.stability.verdict, result.warnings) == ("minimum", ())
    assert result.nodes < 20_000


def test_a_grid_at_its_limit_ends_the_refinement(monkeypatch):
    monkeypatch.setattr(grid, "usable_bytes", lambda comm: 70**2 * grid._BYTES_PER_POINT)
    result = skyrmion(cobalt_disk(3, "bulk", "full", accuracy=1e-3))
    assert not result.converged
    assert is_warned(result, "cannot be met within the size limit")
    with pytest.raises(sk.InputError, match="needs a grid of"):
        skyrmion(cobalt_disk(3, "bulk", "full", accuracy=1e-5))


@pytest.mark.parallel
def test_on_the_default_mesh():
    result = skyrmion(cobalt_disk(4, "interfacial", "full"))
    assert max(ref.errors(result, *SKYRMIONS[2][2:])) < 2e-3


def test_by_the_papers_method():
    film = cobalt_disk(4, "interfacial", "full", mesh_size=4e-9, order=2)
    result = skyrmion(film, 18e-9, method="tangent-plane", tolerance=1e-8)
    assert result.converged
    assert max(ref.errors(result, *SKYRMIONS[2][2:])) < 1e-3


def test_the_uniform_disk():
    result = sk.minimize(
        cobalt_disk(0, stray_field="full", mesh_size=3e-9, order=2), max_iterations=0
    )
    assert ref.energy(result) == pytest.approx(1017.9001, rel=1e-4)
    assert result.energy_terms["stray_field"] == pytest.approx(result.energy, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("start", "mesh"),
    [
        (sk.initial.Skyrmion(55e-9), {"mesh_size": 4e-9, "order": 2}),
        (sk.initial.File(MUMAX_FILE), {"accuracy": 2e-3}),
    ],
    ids=["profile", "mumax3"],
)
def test_the_wide_skyrmion(start, mesh):
    if isinstance(start, sk.initial.File) and not MUMAX_FILE.exists():
        pytest.skip("no sample files")
    film = sk.Film(sk.Disk(256e-9), WIDE, field="1 kA/m", **mesh)
    result = sk.minimize(film, start, saddles="ignore")
    assert result.converged
    assert result.radius * 1e9 == pytest.approx(61.8965, rel=2e-3)


def test_the_local_field_is_the_limit_of_zero_thickness():
    options = {"mesh_size": 4e-9, "order": 2}
    local = skyrmion(cobalt_disk(4, **options))
    gaps = [
        skyrmion(cobalt_disk(4, stray_field="full", thickness=t, **options)).radius / local.radius
        - 1
        for t in (1e-9, 1e-10, 1e-11)
    ]
    assert gaps[0] > 0.02
    # The gap closes as t ln(1/t): by a little less than ten times in each decade.
    ratios = np.array(gaps[1:]) / gaps[:-1]
    assert 0.1 < ratios[1] < ratios[0] < 0.1 * np.log(4000) / np.log(400)


@pytest.mark.parametrize("method", ["accelerated", "tangent-plane"])
def test_a_soft_ellipse_turns_along_its_length_and_resonates_as_kittel_says(method):
    permalloy = sk.Material(8e5, 1.3e-11, stray_field="full")
    film = sk.Film(sk.Ellipse((8e-9, 4e-9)), permalloy, mesh_size=1.5e-9, order=2)
    result = sk.minimize(film, sk.initial.Uniform((1, 3, 0)), method=method, modes=1)
    assert result.mean_m[0] == pytest.approx(1, abs=1e-3)
    assert result.stability.verdict == "minimum"
    volume = np.pi * 32e-18 * 1e-9
    nx, ny, nz = (
        sk.minimize(film, sk.initial.Uniform(axis), max_iterations=0).energy
        / (ref.MU0 * 8e5**2 / 2 * volume)
        for axis in np.eye(3)
    )
    assert nx + ny + nz == pytest.approx(1, abs=1e-4)
    kittel = 1.76085963e11 * ref.MU0 * 8e5 * np.sqrt((ny - nx) * (nz - nx)) / (2 * np.pi)
    assert result.frequencies[0] == pytest.approx(kittel, rel=0.02)


def test_a_sweep_of_the_thickness():
    film = cobalt_disk(4, "interfacial", "full", mesh_size=4e-9, order=2)
    axis = sk.Sweep("geometry.thickness", ["0.5 nm", "1 nm"], follow=True)
    rows = sk.sweep(film, sk.initial.Skyrmion(15e-9), axis)
    assert rows[1]["radius"] * 1e9 == pytest.approx(17.93334, rel=1e-3)


def test_the_local_field_warns_only_where_it_is_far_off():
    local = WIDE.replace(stray_field="local")
    assert is_warned(skyrmion(sk.Film(sk.Disk(256e-9), local, accuracy=1e-2), 26e-9), '"full"')
    assert not is_warned(skyrmion(cobalt_disk(4, "interfacial", mesh_size=2e-9)), '"full"')
    # Here the full field widens the skyrmion by 16%.
    thin = sk.Film(sk.Disk(150e-9), local, thickness=4e-10, field="1 kA/m", mesh_size=7e-9, order=2)
    assert is_warned(skyrmion(thin), '"full"')
    soft = sk.Film(
        sk.Ellipse((200e-9, 80e-9)), sk.Material(8e5, 1.3e-11), thickness=5e-9, mesh_size=8e-9
    )
    assert is_warned(sk.minimize(soft, sk.initial.Uniform((0, 1, 0))), '"full"')


def test_a_thick_film_is_warned_of():
    thick, thin = (sk.minimize(cobalt_disk(0, thickness=t, mesh_size=3e-9)) for t in (40e-9, 3e-9))
    assert is_warned(thick, "too thick")
    assert not is_warned(thin, "too thick")
