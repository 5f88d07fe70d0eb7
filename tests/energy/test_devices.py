"""Fields, axes, regions and pins, against closed forms."""

import math

import numpy as np
import pytest
import reference as ref
import ufl
from reference import cobalt_disk, skyrmion
from support import area, nodal, slope, square, swirl

import skyrmion_fenicsx as sk

METHODS = ["accelerated", "tangent-plane"]
HARD = sk.Material(Ms=8e5, A=1.3e-11, K=4e5, stray_field="none")


@pytest.mark.parametrize("dmi", ["bulk", "interfacial"])
def test_edge_tilt(dmi):
    material = HARD.replace(D=2e-3, dmi=dmi)
    film = sk.Film(sk.Rectangle((120e-9, 100e-9)), material, mesh_size=3e-9, order=2)
    m = sk.minimize(film).sample([60e-9, 0])[0]
    tilt = material.D / (2 * math.sqrt(material.A * material.K))
    # The rim leans against the sense of a wall that leads outward from down to up.
    expected = (0, -tilt) if dmi == "bulk" else (-tilt, 0)
    assert m[:2] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_helix_relaxes_to_its_period(method):
    # The edges of a narrow strip act as a hard axis of strength D²/4A across it, which K cancels.
    material = HARD.replace(K=9e-6 / (4 * HARD.A), easy_axis=(0, 1, 0), D=3e-3, dmi="bulk")
    period = 4 * math.pi * material.A / material.D
    film = sk.Film(sk.Rectangle((period, 0.5e-9)), material, mesh_size=0.5e-9, order=2)
    result = sk.minimize(film, sk.initial.Helix(1.1 * period), method=method, saddles="ignore")
    m = result.sample(np.c_[np.linspace(-0.45, 0.45, 50) * period, np.zeros(50)])
    turn = np.ptp(np.unwrap(np.arctan2(m[:, 1], m[:, 2])))
    assert turn == pytest.approx(0.9 * 2 * math.pi, rel=1e-3)
    assert result.energy / (period * 0.5e-18) == pytest.approx(
        -(material.D**2) / (4 * material.A), rel=1e-3
    )


def stereographic(x, scale=1.0):
    r2 = x[0] ** 2 + x[1] ** 2
    return 2 * scale * x[0], 2 * scale * x[1], scale**2 - r2


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_the_pinned_harmonic_map(method):
    radius, sizes, errors = 0.8, [0.1, 0.05], []
    for size in sizes:
        film = sk.Film(sk.Disk(radius), sk.Model(0, 0), pins=[sk.Pin("boundary")], mesh_size=size)

        def start(x):
            mx, my, mz = stereographic(x)
            return mx + radius**2 - x[0] ** 2 - x[1] ** 2, my, mz

        result = sk.minimize(film, start, method=method)
        errors.append(result.energy / (4 * math.pi * radius**2 / (radius**2 + 1)) - 1)
    assert abs(errors[-1]) < 2e-3
    assert slope(sizes, errors) == pytest.approx(2, abs=0.2)
    assert result.stability.verdict == "minimum"


@pytest.mark.parallel
@pytest.mark.parametrize("order", [1, 2])
def test_a_region_of_the_films_own_material_changes_nothing(order):
    mesh = cobalt_disk(4, mesh_size=2.5e-9 * order, order=order).mesh
    same = sk.Region(sk.Rectangle((30e-9, 20e-9), (9e-9, 0)), Ms=5.8e5, A=1.5e-11, K=8e5, D=4e-3)
    plain, split = (
        skyrmion(sk.Film(mesh, ref.cobalt(4), field=0.05, regions=regions, order=order))
        for regions in ([], [same])
    )
    assert split.energy_terms == pytest.approx(plain.energy_terms, rel=1e-8, abs=0)
    assert nodal(split.m)[1] == pytest.approx(nodal(plain.m)[1], abs=1e-7)


def test_a_region_that_covers_the_film_is_another_film():
    other = {
        "Ms": 8.6e5,
        "A": 1.3e-11,
        "K": 9e5,
        "D": -3.5e-3,
        "dmi": "D2d",
        "easy_axis": (0.1, 0, 1),
    }
    mesh = cobalt_disk(4, mesh_size=2e-9).mesh
    hidden = sk.Region(sk.Disk(10e-9), K=0)
    cover = sk.Region(sk.Disk(50e-9), **other)
    first = skyrmion(
        sk.Film(mesh, ref.cobalt(4), field=0.03, regions=[hidden, cover]), tolerance=1e-14
    )
    second = skyrmion(sk.Film(mesh, sk.Material(**other), field=0.03), tolerance=1e-14)
    assert first.energy_terms == pytest.approx(second.energy_terms, rel=1e-5, abs=0)
    assert first.energy == pytest.approx(second.energy, rel=1e-11, abs=0)


def test_opposite_d_side_by_side():
    material = HARD.replace(D=1e-3, dmi="interfacial")
    right = sk.Region(sk.Rectangle((60e-9, 200e-9), (30e-9, 0)), D=-1e-3)
    film = sk.Film(
        sk.Rectangle((120e-9, 100e-9)), material, regions=[right], mesh_size=3e-9, order=2
    )
    m = sk.minimize(film).sample([[-60e-9, 0], [0, 0], [60e-9, 0]])
    # The seam tilts as an edge does: twice the jump in D, but two sides to bend.
    tilt = material.D / (2 * math.sqrt(material.A * material.K))
    assert m[:, 0] == pytest.approx([tilt, -tilt, tilt], abs=5e-4)
    pair = sk.initial.Skyrmion(8e-9, centers=[(-30e-9, 0), (30e-9, 0)])
    start = sk.minimize(film, pair, max_iterations=0)
    assert start.sample([[-22e-9, 0], [38e-9, 0]])[:, 0] == pytest.approx([1, -1], abs=0.01)
    assert (start.texture, round(start.charge)) == ("skyrmions", -2)


@pytest.mark.parametrize("method", METHODS)
def test_an_easy_plane_film_turns_into_the_field(method):
    film = sk.Film(
        sk.Disk(20e-9), HARD.replace(K=0, stray_field="local"), field=(0, 0.01, 0), mesh_size=4e-9
    )
    result = sk.minimize(film, sk.initial.Uniform((1, 0, 0)), method=method)
    assert result.converged
    assert result.mean_m == pytest.approx((0, 1, 0), abs=1e-4)
    assert result.energy == pytest.approx(-8e5 * 0.01 * area(film) * 1e-9, rel=1e-8, abs=0)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_an_easy_axis_film_settles_in_a_strong_oblique_field(method):
    film = sk.Film(sk.Disk(20e-9), HARD, field=(3.0, 0, 2.0), mesh_size=4e-9)
    result = sk.minimize(film, method=method)
    theta = np.linspace(0, math.pi / 2, 200_001)
    density = HARD.K * np.sin(theta) ** 2 - HARD.Ms * (3 * np.sin(theta) + 2 * np.cos(theta))
    best = theta[density.argmin()]
    assert result.converged
    assert result.mean_m == pytest.approx((math.sin(best), 0, math.cos(best)), abs=2e-5)


def test_a_tilted_axis_and_the_stray_field_find_their_balance():
    material = HARD.replace(easy_axis=(1, 0, 1), stray_field="local")
    result = sk.minimize(sk.Film(sk.Disk(20e-9), material, mesh_size=4e-9))
    # K sin²(θ − 45°) + K_d cos²θ is least where tan 2θ = −K/K_d.
    theta = (math.pi - math.atan(material.K / (ref.MU0 * material.Ms**2 / 2))) / 2
    assert result.mean_m == pytest.approx((math.sin(theta), 0, math.cos(theta)), abs=1e-5)


@pytest.mark.parallel
def test_a_field_that_varies_in_space():
    """Weak, so that m follows it linearly: m_x = B_x/(|μ| + k²)."""
    film = sk.Film(
        sk.Rectangle((math.pi, 1)),
        sk.Model(0, mu=-2),
        field=lambda x: (1e-3 * np.sin(x[0]), 0, 0),
        mesh_size=0.2,
        order=2,
    )
    result = sk.minimize(film, tolerance=1e-16)
    assert result.sample([1.0, 0.1])[0, 0] == pytest.approx(1e-3 * math.sin(1) / 3, rel=1e-4)


@pytest.mark.parallel
@pytest.mark.parametrize("method", METHODS)
def test_two_pinned_regions_hold_a_linear_twist(method):
    pins = [
        sk.Pin(sk.Rectangle((2, 9), (x, 0)), direction)
        for x, direction in ((-3, (1, 0, 0)), (3, (0, 2, 0)))
    ]
    film = sk.Film(sk.Rectangle((6, 1)), sk.Model(0, 1), pins=pins, mesh_size=0.3, order=2)
    result = sk.minimize(film, sk.initial.Uniform((1, 1, 0.1)), method=method)
    assert result.energy == pytest.approx((math.pi / 2) ** 2 / 4 / 2, rel=1e-5)
    assert result.sample([[-2.5, 0], [2.5, 0]]).tolist() == [[1, 0, 0], [0, 1, 0]]


def test_an_added_term_acts_as_the_built_in_one():
    def anisotropy(u, v):
        return 2 * 3e5 * (u[0] * v[0] + u[1] * v[1]) * ufl.dx(degree=4)

    options = {"mesh_size": 2.5e-9, "order": 2}
    added = skyrmion(
        sk.Film(sk.Disk(40e-9), ref.cobalt(4).replace(K=5e5), terms=[anisotropy], **options)
    )
    assert max(ref.errors(added, *ref.COBALT_SKYRMION[4][:2])) < 2e-4
    assert added.energy_terms["extra"] == pytest.approx(
        added.energy_terms["anisotropy"] * 3 / 5, rel=1e-12, abs=0
    )


def test_an_indefinite_term_is_not_silently_accepted():
    film = sk.Film(square(), sk.Model(0.5, -1), terms=[lambda u, v: -5 * ufl.dot(u, v) * ufl.dx])
    with pytest.raises(sk.SolverError, match="positive semidefinite"):
        sk.minimize(film, swirl)


@pytest.mark.parametrize(("strength", "radius", "size"), [(4, 6e-9, 1.5e-9), (5, 12e-9, 1.8e-9)])
def test_a_pin_against_a_uniform_start_holds_one_skyrmion(strength, radius, size):
    pin = sk.Pin(sk.Disk(radius), (0, 0, -1))
    result = sk.minimize(cobalt_disk(strength, pins=[pin], mesh_size=size))
    assert (result.texture, result.warnings) == ("skyrmion", ())
