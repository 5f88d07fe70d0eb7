"""Discrete states against the continuous ones."""

import numpy as np
import pytest
import radial
import reference as ref
from reference import cobalt_disk, skyrmion, standard_disk
from support import nodal, slope

import skyrmion_fenicsx as sk

CLASSES = ["bulk", "interfacial", "D2d"]


def test_the_papers_scaling():
    film = cobalt_disk(3)
    found = film.exchange_length * 1e9, film.kappa, film.gamma
    assert found == pytest.approx((8.424181, 0.842418, -3.494566), abs=1e-6)


def test_the_radial_solver_agrees_with_the_spectral_one():
    energy, radius = radial.skyrmion(ref.cobalt(3), 40e-9, 7e-9)
    assert (energy * 1e12, radius * 1e9) == pytest.approx(ref.COBALT_SKYRMION[3][:2], rel=2e-7)


@pytest.mark.parametrize("strength", [3, 4, 5, 6])
def test_cobalt_converges_at_second_order(strength):
    """On nested meshes, whose errors differ in scale alone."""
    exact, sizes = ref.COBALT_SKYRMION[strength], [1e-9, 0.5e-9]
    results = [skyrmion(cobalt_disk(strength, mesh_size=size), tolerance=1e-14) for size in sizes]
    found = np.array([(ref.energy(r), r.radius * 1e9, r.charge, r.mean_m[2]) for r in results])
    for errors in (found - exact).T:
        assert slope(sizes, errors) == pytest.approx(2, abs=0.25)
    assert max(ref.errors(results[-1], *exact[:2])) < 1.5e-3


def test_the_standard_problem_converges_at_second_order():
    exact, sizes = ref.STANDARD_PROBLEM[0.0], [2.4e-9, 1.2e-9, 0.6e-9]
    errors = [ref.errors(skyrmion(standard_disk(mesh_size=h)), *exact, 1.3e-11) for h in sizes]
    assert [slope(sizes, column) for column in np.transpose(errors)] == pytest.approx(
        [2, 2], abs=0.2
    )


@pytest.mark.parametrize(
    ("film", "exact"),
    [
        (lambda **mesh: cobalt_disk(3, **mesh), ref.COBALT_SKYRMION[3][:2]),
        (standard_disk, ref.STANDARD_PROBLEM[0.0]),
    ],
)
def test_second_order_elements_converge_at_fourth_order(film, exact):
    sizes = [4e-9, 2e-9, 1e-9]
    results = [skyrmion(film(mesh_size=size, order=2), tolerance=1e-14) for size in sizes]
    energy, radius = np.transpose([ref.errors(result, *exact) for result in results])
    assert slope(sizes, energy) == pytest.approx(4, abs=0.3)
    if film is standard_disk:  # its radius errs to either side, and so gives no slope
        assert (radius < 3e-6 * (np.array(sizes) * 1e9) ** 4).all()
    else:
        assert slope(sizes, radius) > 3.5
    assert max(energy[-1], radius[-1]) < 2e-5


@pytest.mark.parametrize("strength", [0, 3, 6])
def test_uniform_states(strength):
    energy, edge = ref.COBALT_UNIFORM[strength]
    result = sk.minimize(cobalt_disk(strength, mesh_size=1.5e-9, order=2))
    assert (result.texture, result.radius) == ("uniform", None)
    assert ref.energy(result) == pytest.approx(energy, abs=0.02)
    assert nodal(result.m)[1][:, 2].min() == pytest.approx(edge, abs=1e-3)


@pytest.mark.parametrize("strength", [7, 8])
def test_targets(strength):
    energy, inner = ref.COBALT_TARGET[strength]
    result = sk.minimize(cobalt_disk(strength, mesh_size=1.5e-9, order=2), sk.initial.Target(15e-9))
    assert (result.texture, result.radius) == ("target", None)
    assert ref.energy(result) == pytest.approx(energy, rel=1e-4)
    assert result.sample([inner * 1e-9, 0])[0, 2] == pytest.approx(0, abs=2e-3)


@pytest.mark.parallel
@pytest.mark.parametrize("field", [0.0, 0.1])
@pytest.mark.parametrize("dmi", CLASSES)
def test_the_standard_problem_in_each_class(dmi, field):
    result = skyrmion(standard_disk(dmi, field=field, mesh_size=3e-9, order=2))
    assert max(ref.errors(result, *ref.STANDARD_PROBLEM[field], 1.3e-11)) < 5e-4
    assert np.sign(result.charge) == (1 if dmi == "D2d" else -1)
    assert sum(result.energy_terms.values()) == pytest.approx(result.energy, rel=1e-14, abs=0)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("dmi", "wall_on_x", "wall_on_y"),
    [("bulk", (0, 1), (-1, 0)), ("interfacial", (1, 0), (0, 1)), ("D2d", (0, -1), (-1, 0))],
)
def test_each_class_chooses_its_chirality(dmi, wall_on_x, wall_on_y, sign):
    """From a start with no chirality of its own."""
    film = cobalt_disk(4 * sign, dmi, mesh_size=2e-9)
    result = sk.minimize(film, sk.initial.Bubble(15e-9, tilt=0), saddles="ignore")
    assert result.texture == "skyrmion"
    walls = result.sample([[result.radius, 0], [0, result.radius]])[:, :2]
    assert walls == pytest.approx(sign * np.array([wall_on_x, wall_on_y]), abs=0.02)
    start = skyrmion(film, result.radius, max_iterations=0)
    assert start.sample([[result.radius, 0], [0, result.radius]])[:, :2] == pytest.approx(
        walls, abs=0.02
    )


@pytest.mark.parametrize("order", [1, 2])
def test_the_terms_are_the_integrals_that_they_name(order):
    """Against a helix, in which each is known."""
    length, width, period, field = 60e-9, 12e-9, 30e-9, 0.2
    material = ref.cobalt(4)
    film = sk.Film(
        sk.Rectangle((length, width)),
        material,
        field=field,
        mesh_size=0.4e-9 * order**2,
        order=order,
    )
    terms = sk.minimize(film, sk.initial.Helix(period), max_iterations=0).energy_terms
    q = 2 * np.pi / period
    densities = {
        "exchange": material.A * q**2,
        "dmi": -material.D * q,
        "anisotropy": material.K / 2,
        "stray_field": ref.MU0 * material.Ms**2 / 4,
        "zeeman": 0,
    }
    found = {name: term / (length * width * 1e-9) for name, term in terms.items()}
    assert found == pytest.approx(densities, rel=2e-3, abs=50)


@pytest.mark.parametrize("order", [1, 2])
def test_without_dmi_its_term_is_exactly_zero(order):
    film = cobalt_disk(0, field=0.1, mesh_size=4e-9, order=order)
    result = skyrmion(film, max_iterations=0)
    assert result.energy_terms["dmi"] == 0
    # For γ < 0, J_h leaves out only the stray field of the upright state.
    upright = np.pi * (40e-9 / film.exchange_length) ** 2 / 2
    assert result.energy / (2 * 1.5e-20) - result.surrogate_energy == pytest.approx(
        upright, rel=2e-3
    )


def test_the_dimensionless_model_is_the_same_problem():
    si = cobalt_disk(4, mesh_size=2e-9)
    length = si.exchange_length
    model = sk.Film(sk.Disk(40e-9 / length), sk.Model(si.kappa, si.gamma), mesh_size=2e-9 / length)
    first, second = skyrmion(si), skyrmion(model, 15e-9 / length)
    assert second.surrogate_energy == pytest.approx(first.surrogate_energy, rel=1e-10)
    assert second.radius * length == pytest.approx(first.radius, rel=1e-7)


@pytest.mark.parametrize("strength", [2.5, 3, 4, 6])
def test_the_default_mesh_is_within_one_percent(strength):
    result = skyrmion(cobalt_disk(strength))
    energy, radius = radial.skyrmion(ref.cobalt(strength), 40e-9, result.radius)
    assert max(ref.errors(result, energy * 1e12, radius * 1e9)) < 0.01
    assert result.warnings == ()


def test_a_collapse_and_a_coarse_mesh_are_warned_of():
    collapsed = skyrmion(cobalt_disk(2, mesh_size=2e-9))
    assert collapsed.texture == "uniform"
    assert any("collapsed through the mesh" in warning for warning in collapsed.warnings)
    coarse = skyrmion(cobalt_disk(4, mesh_size=5e-9))
    assert sum("resolve" in warning for warning in coarse.warnings) == 2


def test_a_skyrmion_that_leaves_by_the_edge_has_not_collapsed():
    result = skyrmion(cobalt_disk(4, field=-0.6, mesh_size=2e-9))
    assert (result.texture, result.warnings) == ("uniform", ())
    assert result.mean_m[2] < -0.9
