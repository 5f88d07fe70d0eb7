"""The pieces of the paper's algorithm, one at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dolfinx import fem

from ...errors import under_key
from ...model.film import Film
from ...model.solver_options import SolverOptions
from ...solvers.update import UpdateSolver
from ...state import State
from ...threads import confined
from ..starting import assembled


@dataclass(frozen=True, eq=False)
class Step:
    """One tangent-plane step: from `m` by the update `w` to `next`, which is m − w normalised."""

    m: fem.Function
    w: fem.Function
    next: State
    surrogate_energy: float
    update_energy: float


def tangent_plane_step(
    film: Film, initial: Any = None, *, petsc: Mapping[str, Any] | None = None
) -> Step:
    """Take one step of the paper's algorithm on `film.mesh`, never halved. Collective."""
    with under_key("solver"):
        options = SolverOptions(petsc=dict(petsc or {}))
    with confined(film.comm):
        built, starter, energy = assembled(film, initial)
        space, nodal = energy.space, energy.nodal
        point = nodal.at(starter.prepare(energy, None))
        update = UpdateSolver(nodal, options.petsc).solve(point)
        return Step(
            m=space.function(point.u),
            w=space.function(update.w, "w"),
            next=State(built.magnetisation(space, nodal.moved(point, -update.w).u)),
            surrogate_energy=nodal.value(point),
            update_energy=update.energy,
        )


def surrogate_energy(film: Film, v: Any) -> float:
    """J_h of any field on `film.mesh`, given like a start, but not normalised. Collective."""
    with confined(film.comm):
        _, starter, energy = assembled(film, v)
        return energy.nodal.value(energy.nodal.at(starter.on(energy.space)))
