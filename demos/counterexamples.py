"""The paper's two counterexamples: the nodal projection can raise the energy."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh

import skyrmion_fenicsx as sk

corners = np.array([[0.0, 0], [1, 0], [0, 1]])
element = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
triangle = mesh.create_mesh(MPI.COMM_SELF, np.array([[0, 1, 2]]), element, corners)


def before_and_after_projection(values):
    """The linear field with these values at the corners, and the one with them normalised."""
    for nodal in (values, values / np.linalg.norm(values, axis=1, keepdims=True)):
        field = fem.Function(fem.functionspace(triangle, ("Lagrange", 1, (3,))))
        field.interpolate(lambda x, nodal=nodal: nodal.T @ [1 - x[0] - x[1], x[0], x[1]])
        yield field


# 1. Without lumping, the projection can raise the anisotropy. With it, J_h falls.
epsilon = 0.5
delta = np.sqrt(2 - epsilon**2 / 2)
fields = list(before_and_after_projection(np.array([[delta, delta, -epsilon], *[[0, 0, 1]] * 2])))
unlumped = [fem.assemble_scalar(fem.form(v[2] ** 2 * ufl.dx)) for v in fields]
lumped = [sk.surrogate_energy(sk.Film(triangle, sk.Model(kappa=0, gamma=1)), v) for v in fields]

# 2. With κ ≠ 0 it can raise J_h, on a mesh that meets the angle condition.
values = np.array(
    [
        [0.44353334, 0.86741656, 0.22558999],
        [0.46138525, 0.63580881, 0.61893662],
        [0.5304891, 0.66534908, -0.52526736],
    ]
)
film = sk.Film(triangle, sk.Model(kappa=1, gamma=0))
before, after = (sk.surrogate_energy(film, v) for v in before_and_after_projection(values))
rise = after - before

# The covariant scheme has no such case.
film = film.replace(scheme="covariant")
before, after = (sk.surrogate_energy(film, v) for v in before_and_after_projection(values))
covariant_rise = after - before

if MPI.COMM_WORLD.rank == 0:
    print("∫v₃² rises from {:.6f} to {:.6f};".format(*unlumped), end=" ")
    print("J_h falls from {:.6f} to {:.6f}.".format(*lumped))
    print(f"For κ = 1 and γ = 0, J_h rises by {rise:.6e}.")
    print(f"With the covariant scheme it falls by {-covariant_rise:.6e}.")
