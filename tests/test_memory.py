"""A finished calculation leaves nothing behind, so that a long session or sweep can go on."""

import gc

import pytest
import reference as ref
from petsc4py import PETSc

import skyrmion_fenicsx as sk

START = sk.initial.Skyrmion(radius=15e-9)


def petsc_objects():
    gc.collect()
    return sum(bool(thing) for thing in gc.get_objects() if isinstance(thing, PETSc.Object))


def moved():
    film = ref.cobalt_disk(4, mesh_size=6e-9, order=2)
    sk.evolve(film.replace(material=film.material.replace(alpha=0.3)), START, 1e-12)


@pytest.mark.parametrize(
    "calculate",
    [
        lambda: sk.minimize(ref.cobalt_disk(4, accuracy=1e-2), START, modes=1),
        lambda: sk.minimize(
            ref.cobalt_disk(4, mesh_size=4e-9), START, method="tangent-plane", max_iterations=2
        ),
        moved,
    ],
    ids=["adapted", "tangent-plane", "motion"],
)
def test_no_matrix_or_solver_outlives_its_film(calculate):
    # Each would also hold one of MPI's two thousand communicators.
    before = petsc_objects()
    calculate()
    assert petsc_objects() <= before
