"""What the steps of one minimisation share, and relaxing a state on one mesh."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from dolfinx import fem

from ... import parallel
from ...analysis.charge import ChargeWatch
from ...analysis.texture import Texture, describe
from ...arrays import Floats
from ...cache import Cache
from ...energy.assembly import Assembler
from ...energy.film_energy import FilmEnergy
from ...mesh.space import Space
from ...mesh.subdivision import Subdivision
from ...model.film import Film
from ...solvers.accelerated import accelerated
from ...solvers.quadratic import Point
from ...solvers.tangent_plane import tangent_plane
from ...solvers.update import UpdateSolver
from ..starting import Starter
from .options import SolverOptions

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
    _space: Space = field(repr=False)
    _u: Floats = field(repr=False)
    _rows: list[tuple[Any, ...]] = field(repr=False)
    _has_lost_charge: Callable[[], bool] = field(repr=False)

    @property
    def m(self) -> fem.Function:
        """The current state. Collective."""
        return self._space.function(self._u)


@dataclass(frozen=True, eq=False)
class Relaxed:
    energy: FilmEnergy
    point: Point
    converged: bool
    rows: list[tuple[Any, ...]]
    # The charge that appeared through the mesh on the way.
    charge_jump: int

    @property
    def space(self) -> Space:
        return self.energy.space

    @cached_property
    def texture(self) -> Texture:
        return describe(self.space, self.point.u, self.energy.quadratic.weights)

    @property
    def total_energy(self) -> float:
        return float(self.rows[-1][1]) + self.energy.constant

    def onto(self, space: Space) -> Floats:
        """The state on another subdivision of its coarse mesh."""
        assert isinstance(space, Subdivision) and isinstance(self.space, Subdivision)
        return space.interpolate(self.space, self.point.u)


class Run:
    def __init__(
        self,
        film: Film,
        initial: Any,
        options: SolverOptions,
        callback: Callable[[Iteration], Any] | None = None,
    ) -> None:
        self.film = film
        self.options = options
        self.tolerance = options.tolerance_for(film._options.accuracy)
        self.warnings: list[str] = []
        self.seconds = dict.fromkeys(["mesh", "assemble", "solve", "analyse"], 0.0)
        self.began = time.perf_counter()
        # The history that led up to a checkpoint, and the size of its mesh.
        self.earlier: list[tuple[Any, ...]] = []
        self.earlier_nodes = 0
        # Sees each iteration after the callback, and unlike it may communicate.
        self.guard: Callable[[Iteration], None] | None = None
        self.lost_charge = False
        # Whether it begins from the last point of a sweep, and so keeps to that point's mesh.
        self.is_following = False
        self._callback = callback
        with self.timing("mesh"):
            self.starter = Starter(film, initial, self.warn)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds[phase] += time.perf_counter() - began

    def assemble(self, space: Space, stray_accuracy: float | None = None) -> FilmEnergy:
        with self.timing("assemble"):
            description = self.film._description
            if description.has_full_stray_field and stray_accuracy is None:
                stray_accuracy = self.film._stray_accuracy
            cache = self.film._caches.setdefault(space, Cache())
            return Assembler(space, cache).energy(description, stray_accuracy or 0.0)

    def relax(
        self,
        energy: FilmEnergy,
        u: Floats | None = None,
        *,
        is_rough: bool = False,
        earlier: list[tuple[Any, ...]] | None = None,
    ) -> Relaxed:
        """Minimise from `u`, or from the start. `earlier` rows of history lead up to it.

        A rough state only serves to choose or to start on another mesh, so it takes the fast
        method, and no stopping test.
        """
        with self.timing("solve"):
            space, quadratic = energy.space, energy.quadratic
            point = quadratic.at(self.starter.prepare(energy, u))
            updates = UpdateSolver(quadratic, self.options.petsc)
            if self.options.method == "tangent-plane" and not is_rough:
                iterates = tangent_plane(quadratic, point, self.tolerance, updates)
            else:
                iterates = accelerated(
                    quadratic, point, self.tolerance, None if is_rough else updates
                )
            watch, rows = ChargeWatch(space, point.u), list(earlier or [])

            def has_lost_charge() -> bool:
                return self.lost_charge or (self.starter.is_smooth and watch.jump() != 0)

            for iterate in iterates:
                point, count = iterate.point, len(rows)
                is_last = count >= self.options.max_iterations
                if is_last and not (iterate.is_exact or is_rough):
                    iterate = replace(iterate, update_energy=updates.test(point), is_exact=True)
                value, size = quadratic.value(point), iterate.update_energy
                rows.append((count, value, size, iterate.is_exact, iterate.halvings))
                watch.follow(point.u)
                self._report(
                    Iteration(
                        count, value, size, space.nodes, space, point.u, rows, has_lost_charge
                    )
                )
                if is_last:
                    break
            if not (iterate.is_exact or is_rough):  # no step lowered the energy
                size = updates.test(point)
                rows[-1] = (count, value, size, True, iterate.halvings)
            for name in updates.unused_options:
                self.warn(f"PETSc did not use the option solver.petsc.{name}. Is it misspelt?")
            return Relaxed(energy, point, size <= self.tolerance, rows, watch.jump())

    def has_collapsed(self, relaxed: Relaxed) -> bool:
        """Whether charge was lost through the mesh, other than in tidying up a rough start."""
        if self.starter.is_smooth:
            return relaxed.charge_jump != 0
        return self.starter.is_bubble and relaxed.texture.name == "uniform"

    def inherit_collapse(self, relaxed: Relaxed) -> None:
        """Note that all later states descend from this one."""
        self.lost_charge |= self.has_collapsed(relaxed)

    def _report(self, iteration: Iteration) -> None:
        if self._callback is not None:
            with parallel.failing_together(self.film._comm):
                self._callback(iteration)
        if self.guard is not None:
            self.guard(iteration)
