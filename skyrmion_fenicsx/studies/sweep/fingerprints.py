"""Numbers that stand for what a Python call holds and no file can, so that a change shows."""

from mpi4py import MPI

import dolfinx
import numpy as np

from ... import initial, parallel
from ...io.case.tables import Problem
from ...random_directions import random_directions
from ..minimize.relaxation import Run
from .plan import Plan


def fingerprints(plan: Plan, comm: MPI.Comm) -> dict[str, str]:
    """Empty for a sweep that its case describes in full."""
    workshop, grid = plan.workshop(), plan.grid
    first = plan.problem(0, comm, workshop)
    film, found = first.film, {}
    if not isinstance(first.start, initial.Start):
        found["the start"] = _responses(first)[0]
    if film._terms or callable(film._field) or isinstance(film._geometry, dolfinx.mesh.Mesh):
        found["the field, the mesh or an added term"] = _responses(first)[1]
    for position, axis in enumerate(grid.axes):
        for index, value in enumerate(axis.values):
            if callable(value):
                problem = plan.problem(index * grid.stride(position), comm, workshop)
                found[f"value {index} of {axis.key}"] = _responses(problem)[1]
    return found


def _responses(problem: Problem) -> tuple[str, str]:
    """Of the start, and of the energy, to a random field. Rounded, to be alike on any ranks."""
    run = Run(problem.film, problem.start, problem.solver)
    energy = run.assemble(problem.film._ladder().finest)
    space, quadratic = energy.space, energy.quadratic
    noise = random_directions(space.x[: space.owned], space.bounds, seed=2)
    start = parallel.dot(space.comm, noise, run.starter.prepare(energy, None))
    # Smooth fields show the terms without derivatives, which exchange would drown in noise.
    smooth = quadratic.precondition(np.abs(quadratic.weights)[:, None] * (noise + 0.5))
    return f"{start:.7g}", f"{quadratic.value(quadratic.at(smooth)):.8g}"
