"""The paper's algorithm, against its identities and a separate implementation."""

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh
from hypothesis import given
from hypothesis import strategies as st
from reference import TRACES
from support import COMM, integral, nodal, slope, square, swirl

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.solvers.frames import householder_frames

EXACT = {"ksp_rtol": 1e-13}
DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def paper(film, start, **options):
    return sk.minimize(film, start, method="tangent-plane", saddles="ignore", **options)


def difference(u, w):
    result = fem.Function(u.function_space)
    result.x.array[:] = u.x.array - w.x.array
    return result


@pytest.mark.parallel
@pytest.mark.parametrize(("kappa", "gamma", "dmi", "energies", "update", "limit"), TRACES)
def test_first_steps_of_the_trace(kappa, gamma, dmi, energies, update, limit):
    film = sk.Film(square(), sk.Model(kappa, gamma, dmi=dmi))
    history = paper(film, swirl, max_iterations=5, petsc=EXACT).history
    assert history["surrogate_energy"][[0, 1, 2, 5]] == pytest.approx(energies, abs=1e-8)
    assert history["update_energy"][0] == pytest.approx(update, abs=1e-8)


@pytest.mark.parametrize(("kappa", "gamma", "dmi", "energies", "update", "limit"), TRACES)
def test_limit_of_the_trace(kappa, gamma, dmi, energies, update, limit):
    result = paper(sk.Film(square(), sk.Model(kappa, gamma, dmi=dmi)), swirl, tolerance=1e-12)
    assert result.converged
    assert result.surrogate_energy == pytest.approx(limit, abs=1e-8)
    assert result.history["surrogate_energy"][[0, 1, 2, 5]] == pytest.approx(energies, rel=1e-8)


def test_charge_of_the_traces_start():
    result = paper(sk.Film(square(), sk.Model(1.1, -3)), swirl, max_iterations=0)
    assert result.charge == pytest.approx(-0.969089485, abs=1e-9)
    assert (result.iterations, result.converged) == (0, False)


@pytest.mark.parallel
@pytest.mark.parametrize("petsc", [None, DIRECT, {"ksp_max_it": 2}])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(("kappa", "gamma"), [(1.1, -3), (-0.5, 1), (0, 0)])
def test_the_update_splits_the_energy(kappa, gamma, order, petsc):
    film = sk.Film(square(6), sk.Model(kappa, gamma), order=order)
    step = sk.tangent_plane_step(film, swirl, petsc=petsc)
    assert step.update_energy > 0.1
    assert sk.surrogate_energy(film, step.w) == pytest.approx(step.update_energy, rel=1e-12)
    lowered = sk.surrogate_energy(film, difference(step.m, step.w))
    assert lowered == pytest.approx(step.surrogate_energy - step.update_energy, rel=1e-10)
    assert np.abs((nodal(step.m)[1] * nodal(step.w)[1]).sum(axis=1)).max() < 1e-14


@pytest.mark.parametrize(("kappa", "gamma"), [(1.1, -3.0), (-0.5, 1.0)])
def test_surrogate_less_energy_tends_to_its_constant(kappa, gamma):
    gaps = []
    for cells in (24, 48, 96):
        film = sk.Film(square(cells), sk.Model(kappa, gamma))
        result = sk.minimize(film, swirl, max_iterations=0)
        u, mu = result.m, gamma + kappa**2
        curl = ufl.as_vector([u[2].dx(1), -u[2].dx(0), u[1].dx(0) - u[0].dx(1)])
        density = ufl.inner(ufl.grad(u), ufl.grad(u)) / 2 + kappa * ufl.dot(u, curl)
        energy = integral((density + mu / 2 * u[2] ** 2) * ufl.dx)
        constant = (kappa**2 + max(0, -gamma)) / 2 * 36
        gaps.append(result.surrogate_energy - energy - constant)
        assert result.energy == pytest.approx(result.surrogate_energy - constant, rel=1e-12)
    assert slope([4, 2, 1], gaps) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("gamma", [-1, 0, 2])
def test_without_dmi_no_step_raises_the_energy(gamma):
    result = paper(sk.Film(square(), sk.Model(0, gamma)), sk.initial.Random(3), tolerance=1e-8)
    assert result.angle_condition.holds
    assert result.converged
    assert result.halvings == 0
    assert (np.diff(result.history["surrogate_energy"]) < 0).all()


def test_a_step_that_would_raise_the_energy_is_halved():
    overshooting = {"ksp_type": "richardson", "ksp_max_it": 1, "ksp_richardson_scale": 8}
    film = sk.Film(square(8), sk.Model(1.1, -3))
    result = paper(film, swirl, petsc=overshooting, tolerance=1e-10)
    assert result.halvings > 0
    assert (np.diff(result.history["surrogate_energy"]) < 0).all()
    assert result.energy == pytest.approx(paper(film, swirl, tolerance=1e-10).energy, rel=1e-8)


def test_the_kernel_is_found_on_very_thin_cells():
    sheared = square(4)
    sheared.geometry.x[:, 0] += 30 * sheared.geometry.x[:, 1]
    film = sk.Film(sheared, sk.Model(0, 0), order=2)
    for seed in range(3):
        result = paper(film, sk.initial.Random(seed), max_iterations=20)
        assert (np.diff(result.history["surrogate_energy"]) < 0).all()


def test_the_angle_condition_counts_boundary_edges():
    obtuse = square(1)
    obtuse.geometry.x[:, 0] -= 2 * obtuse.geometry.x[:, 1]
    found = sk.minimize(sk.Film(obtuse, sk.Model(0, -1))).angle_condition
    # The diagonal is now the short one: only the two slanted sides face an obtuse angle.
    assert (found.holds, found.violations, found.edges) == (False, 2, 5)


def in_plane(x):
    return np.cos(0.3 * x[0] * x[1] + x[0]), np.sin(0.3 * x[0] * x[1] + x[0]), 0


def upright_plane(x):
    return np.sin(0.4 * x[0] + 0.1 * x[1] ** 2), 0, np.cos(0.4 * x[0] + 0.1 * x[1] ** 2)


@pytest.mark.parallel
@pytest.mark.parametrize("petsc", [None, DIRECT])
@pytest.mark.parametrize(
    ("gamma", "start", "normal"), [(-1, in_plane, 2), (0, in_plane, 2), (1, upright_plane, 1)]
)
def test_a_singular_system_gives_the_update_of_zero_mean(gamma, start, normal, petsc):
    film = sk.Film(square(), sk.Model(0, gamma))
    step = sk.tangent_plane_step(film, start, petsc=petsc)
    assert abs(integral(step.w[normal] * ufl.dx)) < 1e-12
    lowered = sk.surrogate_energy(film, difference(step.m, step.w))
    assert step.update_energy > 0.01
    assert lowered == pytest.approx(step.surrogate_energy - step.update_energy, rel=1e-10)
    tight = sk.tangent_plane_step(film, start, petsc=EXACT)
    assert nodal(step.w)[1] == pytest.approx(nodal(tight.w)[1], abs=1e-6)


@pytest.mark.parametrize("tilt", [1e-3, 1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize("method", ["tangent-plane", "accelerated"])
def test_a_nearly_singular_span_reaches_the_ground_state(tilt, method):
    def start(x):
        return *in_plane(x)[:2], tilt * (1 + 0.2 * x[0])

    result = sk.minimize(sk.Film(square(), sk.Model(0, 0)), start, method=method)
    assert result.converged
    assert result.surrogate_energy == pytest.approx(0, abs=1e-8)


@pytest.mark.parallel
def test_each_piece_of_a_film_has_its_own_kernel():
    slot = sk.Rectangle((1, 9))
    film = sk.Film(sk.Rectangle((7, 3), holes=[slot]), sk.Model(0, -1), mesh_size=0.4)
    step = sk.tangent_plane_step(film, in_plane, petsc=DIRECT)
    is_left = ufl.conditional(ufl.SpatialCoordinate(film.mesh)[0] < 0, 1.0, 0.0)
    assert abs(integral(is_left * step.w[2] * ufl.dx)) < 1e-12
    assert abs(integral(step.w[2] * ufl.dx)) < 1e-12
    assert step.update_energy > 0.1


@pytest.mark.parametrize("method", ["tangent-plane", "accelerated"])
@pytest.mark.parametrize("gamma", [-1, 0, 1])
def test_a_start_with_no_torque_is_finite(gamma, method):
    result = sk.minimize(sk.Film(square(4), sk.Model(0, gamma)), method=method, saddles="ignore")
    assert (result.converged, result.iterations) == (True, 0)
    assert result.energy == pytest.approx(gamma / 2 * 36, abs=1e-12)
    assert result.mean_m == pytest.approx((0, 0, 1))


def test_loose_options_cannot_pass_the_stopping_test():
    film = sk.Film(square(), sk.Model(1.1, -3))
    result = paper(film, swirl, tolerance=1e-4, petsc={"ksp_max_it": 1, "pc_type": "jacobi"})
    assert result.converged
    assert sk.tangent_plane_step(film, result, petsc=EXACT).update_energy <= 1.001e-4


@pytest.mark.parametrize(
    "petsc",
    [{"ksp_type": "gmres"}, {"pc_type": "icc"}, {"pc_type": "gamg"}, {"pc_type": "cholesky"}],
)
def test_petsc_options_change_the_solver_but_not_the_step(petsc):
    step = sk.tangent_plane_step(sk.Film(square(), sk.Model(1.1, -3)), swirl, petsc=petsc)
    assert step.update_energy == pytest.approx(8.869147425, rel=1e-7)


@pytest.mark.parametrize("method", ["tangent-plane", "accelerated"])
def test_bad_petsc_options_are_named(method):
    film = sk.Film(square(4), sk.Model(1.1, -3))
    with pytest.raises(sk.InputError, match=r"solver\.petsc.*nonsense"):
        sk.minimize(film, swirl, method=method, petsc={"ksp_type": "nonsense"})
    result = sk.minimize(film, swirl, method=method, petsc={"ksp_rtoll": 1e-3})
    assert any("ksp_rtoll" in warning for warning in result.warnings)


@pytest.mark.parallel
def test_accelerated_passes_the_papers_test_in_tens_of_steps():
    film = sk.Film(square(ghost_mode=mesh.GhostMode.shared_facet), sk.Model(1.1, -3))
    result = sk.minimize(film, swirl, tolerance=1e-12, saddles="ignore")
    assert result.iterations < 80
    assert result.ranks == COMM.size
    assert result.surrogate_energy == pytest.approx(35.220758934, abs=1e-8)
    exact = sk.tangent_plane_step(film, result, petsc=EXACT).update_energy
    assert result.update_energy == pytest.approx(exact, rel=1e-3)
    assert exact <= 1e-12


@given(
    st.sampled_from([0.0, 1e-300, 1e-17, 1e-9, 1e-4, 0.5, 1.0, 1e9]),
    st.floats(0, 7),
    st.sampled_from([-1.0, 1.0]),
)
def test_frames_are_exact_at_and_near_the_poles(distance, angle, pole):
    u = np.array([[distance * np.cos(angle), distance * np.sin(angle), pole]])
    u /= np.linalg.norm(u)
    basis = np.vstack([householder_frames(u)[0], u])
    assert basis @ basis.T == pytest.approx(np.eye(3), abs=1e-15)


def test_only_an_option_that_petsc_did_not_use_is_warned_of():
    film = sk.Film(sk.Disk(3), sk.Model(kappa=0.5, gamma=-2), mesh_size=0.3)
    result = sk.minimize(film, petsc={"ksp_type": "cg", "ksp_tpye": "cg"})
    assert [text for text in result.warnings if "PETSc" in text] == [
        "PETSc did not use the option solver.petsc.ksp_tpye. Is it misspelt?"
    ]
