"""One level down: a DOLFINx mesh, a start from a function, an added UFL term and a callback."""

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh

import skyrmion_fenicsx as sk

square = mesh.create_rectangle(MPI.COMM_WORLD, [[-4, -4], [4, 4]], [48, 48])
x = ufl.SpatialCoordinate(square)


def stiffer_towards_the_edge(u, v):
    """More perpendicular anisotropy, away from the middle."""
    return 0.1 * ufl.dot(x, x) * (u[0] * v[0] + u[1] * v[1]) * ufl.dx


def start(x):
    return -x[1], x[0], np.hypot(x[0], x[1]) - 1.5


film = sk.Film(square, sk.Model(kappa=1.1, gamma=-3), terms=[stiffer_towards_the_edge])
energies = []
result = sk.minimize(film, start, callback=lambda step: energies.append(step.surrogate_energy))
moment = square.comm.allreduce(fem.assemble_scalar(fem.form(result.m[2] * ufl.dx)))
step = sk.tangent_plane_step(film, result)

if square.comm.rank == 0:
    print(f"{result.texture} of radius {result.radius:.3f} after {len(energies) - 1} steps")
    print(f"∫m_z = {moment:.3f}; one more step of the paper has J_h(w) = {step.update_energy:.1e}")
