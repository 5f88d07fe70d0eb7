"""Relaxing a state on one mesh."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from dolfinx import fem

from ...analysis.charge import ChargeWatch
from ...arrays import Floats
from ...discretisation import Discretisation
from ...energy.film_energy import FilmEnergy
from ...mesh.space import Space
from ...model.solver_options import SolverOptions
from ...solvers.accelerated import accelerated
from ...solvers.tangent_plane import tangent_plane
from ...solvers.update import UpdateSolver
from ..solution import Solution
from ..starting import Starter
from ..study import Checkpoint, Log, Observer, Progress

HISTORY = np.dtype(
    [
        ("iteration", np.int64),
        ("surrogate_energy", np.float64),
        ("update_energy", np.float64),
        ("update_is_exact", np.int64),
        ("halvings", np.int64),
    ]
)


@dataclass(frozen=True, eq=False)
class Iteration:
    """What a callback sees before each step. The count starts again on each mesh."""

    iteration: int
    surrogate_energy: float
    update_energy: float
    nodes: int
    _function: Callable[[], fem.Function] = field(repr=False)

    @property
    def m(self) -> fem.Function:
        """The current state. Collective."""
        return self._function()


@dataclass(frozen=True, eq=False)
class Relaxed(Solution):
    converged: bool
    rows: list[tuple[Any, ...]]
    # Whether charge was lost through the mesh, other than in tidying up a rough start: on the way
    # to this state, and on that way or any that led up to it.
    has_collapsed: bool
    has_lost_charge: bool


@dataclass(frozen=True, eq=False)
class Relaxer:
    """All that stays the same from one mesh of a minimisation to the next."""

    built: Discretisation
    starter: Starter
    options: SolverOptions
    log: Log
    observer: Observer
    has_lost_charge: bool = False

    @property
    def tolerance(self) -> float:
        return self.options.tolerance_for(self.built.film.accuracy)

    @property
    def may_hold_skyrmions(self) -> bool:
        """Without DMI a skyrmion shrinks to nothing on any mesh."""
        return any(medium.kappa != 0 for medium in self.built.description.media)

    def assemble(self, space: Space, grid_accuracy: float | None = None) -> FilmEnergy:
        with self.log.timing("assemble"):
            return self.built.energy(space, grid_accuracy)

    def relax(
        self,
        energy: FilmEnergy,
        u: Floats | None = None,
        *,
        is_rough: bool = False,
        earlier: Sequence[tuple[Any, ...]] = (),
    ) -> Relaxed:
        """Minimise from `u`, or from the start. `earlier` rows of history lead up to it.

        A rough state only serves to choose or to start on another mesh, so it takes the fast
        method, and no stopping test.
        """
        space, quadratic, options = energy.space, energy.quadratic, self.options
        with self.log.timing("solve"):
            point = quadratic.at(self.starter.prepare(energy, u))
            updates = UpdateSolver(quadratic, options.petsc)
            if options.method == "tangent-plane" and not is_rough:
                iterates = tangent_plane(quadratic, point, self.tolerance, updates)
            else:
                iterates = accelerated(
                    quadratic, point, self.tolerance, None if is_rough else updates
                )
            watch, rows = ChargeWatch(space, point.u), list(earlier)

            def checkpoint() -> Checkpoint:
                is_lost = self.has_lost_charge or (self.starter.is_smooth and watch.jump() != 0)
                extras = {"history": np.array(rows, HISTORY), "lost_charge": np.array(is_lost)}
                return Checkpoint(self.built.magnetisation(space, point.u), extras)

            for iterate in iterates:
                point, count = iterate.point, len(rows)
                is_last = count >= options.max_iterations
                if is_last and not (iterate.is_exact or is_rough):
                    iterate = replace(iterate, update_energy=updates.test(point), is_exact=True)
                value, size = quadratic.value(point), iterate.update_energy
                rows.append((count, value, size, iterate.is_exact, iterate.halvings))
                watch.follow(point.u)
                text = (
                    f"{space.nodes:,} nodes, iteration {count}: J = {value:.8g}, J(w) = {size:.1e}"
                )
                step = Iteration(count, value, size, space.nodes, partial(space.function, point.u))
                self.observer(Progress(text, checkpoint, step))
                if is_last:
                    break
            if not (iterate.is_exact or is_rough):  # no step lowered the energy
                size = updates.test(point)
                rows[-1] = (count, value, size, True, iterate.halvings)
            for name in updates.unused_options:
                self.log.warn(f"PETSc did not use the option solver.petsc.{name}. Is it misspelt?")
            if self.starter.is_smooth:
                is_lost = watch.jump() != 0
            else:
                is_lost = (
                    self.starter.is_bubble and Solution(energy, point).texture.name == "uniform"
                )
        has_converged = size <= self.tolerance
        return Relaxed(energy, point, has_converged, rows, is_lost, is_lost or self.has_lost_charge)
