"""A mesh with both ends relaxed on it, and the solvers that run there."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...analysis.charge import ChargeWatch
from ...arrays import Floats, row_norm, wrapped
from ...discretisation import Level
from ...energy.film_energy import FilmEnergy
from ...io.starts import Directions
from ...mesh import sizing
from ...mesh.patch import Patch
from ...mesh.space import Space
from ...mesh.subdivision import Subdivision
from ...mesh.triangulation import Triangulation
from ...solvers.nodal_energy import Point
from ...solvers.saddle import Climb, climbing
from ...solvers.string import gap
from ...solvers.update import UpdateSolver
from ..adaptation import marking
from ..adaptation.transfer import gathered
from ..minimize.relaxation import Relaxed, Relaxer
from ..solution import Solution
from .guesses import Guess

_MOST_NEWTON_STEPS = 150
_KEPT_GROUNDS = 4


class Lost(Exception):
    """A way that gave no pass, and why."""


class TooCoarse(Lost):
    """A finer mesh may help."""


@dataclass(frozen=True, eq=False)
class Ground:
    relaxer: Relaxer
    first: Relaxed
    second: Relaxed
    report: Callable[[str], None]

    @property
    def energy(self) -> FilmEnergy:
        return self.first.energy

    @property
    def space(self) -> Space:
        return self.first.space

    @cached_property
    def mass(self) -> Floats:
        """Positive at every node, and adding up to the area."""
        diagonal = np.array(self.energy.mass.petsc.getDiagonal().array)
        return diagonal * self.energy.area / float(self.space.comm.allreduce(diagonal.sum()))

    def value(self, point: Point) -> float:
        return self.energy.nodal.value(point) + self.energy.constant

    def sample(self, field: Callable[[Floats], Floats]) -> Floats:
        return field(self.space.x[: self.space.owned])

    def prepare(self, u: Floats) -> Floats:
        return self.relaxer.starter.prepare(self.energy, u)

    def states(self, guess: Guess) -> list[Floats]:
        return [self.prepare(u) for u in self.sample(guess).swapaxes(0, 1)]

    def keep(self, fields: Sequence[Floats]) -> Patch:
        """For any other mesh: values with the shape (points, fields, sheets, 3)."""
        return gathered(self.space, np.stack([self.energy.stack.split(u) for u in fields], axis=1))

    def solution(self, u: Floats) -> Solution:
        return Solution(self.energy, self.energy.nodal.at(u))

    def first_jump(self, states: Sequence[Floats]) -> int | None:
        """The first of a chain of states that has lost or gained charge through the mesh."""
        split = self.energy.stack.split
        watch = ChargeWatch(self.space, split(states[0]))
        for index, u in enumerate(states[1:], start=1):
            watch.follow(split(u))
            if watch.jump():
                return index
        return None

    def climb(self, u: Floats, mode: Floats, tolerance: float, is_rough: bool = True) -> Climb:
        """To the saddle near `u`, whose falling direction is roughly `mode`."""
        nodal, options = self.energy.nodal, self.relaxer.options
        updates = None if is_rough else UpdateSolver(nodal, options.petsc)
        steps = climbing(nodal, self.mass, nodal.at(self.prepare(u)), mode, tolerance, updates)
        with self.relaxer.log.timing("solve"):
            for count, step in enumerate(steps):
                self.report(
                    f"{self.space.nodes:,} nodes, saddle step {count}: "
                    f"J(w) = {step.update_energy:.1e}"
                )
                if count >= min(_MOST_NEWTON_STEPS, options.max_iterations):
                    break
        return step


@dataclass(eq=False)
class Grounds:
    """Makes them, and keeps the last few, since the ways through a small film share a mesh."""

    relaxer: Relaxer
    ends: tuple[Directions, Directions]
    # For each end, whether it is a strict minimum, which no mesh may move far.
    are_held: Sequence[bool]
    report: Callable[[str], None]
    _kept: dict[Hashable, Ground] = field(default_factory=dict)

    def on(self, level: Level, below: Ground | None = None, is_rough: bool = True) -> Ground:
        space = level.space
        key: Hashable = space
        if isinstance(space, Subdivision):
            key = space.coarse.points.tobytes(), space.divisions, level.grid_accuracy, is_rough
        if key not in self._kept:
            if below is None:
                starts = [end(space.x[: space.owned]) for end in self.ends]
            else:
                starts = [below.first.onto(space), below.second.onto(space)]
            ends = [self.relaxer.relax(level, u, is_rough=is_rough) for u in starts]
            if any(end.has_collapsed for end in ends):
                raise TooCoarse("an end collapses through the mesh")
            for end, u, is_held in zip(ends, starts, self.are_held, strict=True):
                if is_held and gap(end.energy.nodal, end.point.u, u.reshape(-1, 3)) > 1:
                    raise TooCoarse("an end does not stay in its minimum")
            self._kept[key] = Ground(self.relaxer, ends[0], ends[1], self.report)
        self._kept[key] = self._kept.pop(key)
        for old in list(self._kept)[:-_KEPT_GROUNDS]:
            del self._kept[old]
        return self._kept[key]

    def fitted(self, mesh: Triangulation, guess: Guess, length: float) -> Triangulation:
        """Refined to resolve `length` wherever the ends or the states of a guess turn."""
        built = self.relaxer.built

        def states(x: Floats) -> Floats:
            ends = np.stack([end(x) for end in self.ends], axis=1)
            return np.concatenate([guess(x)[:, ::2], ends], axis=1)

        size = sizing.wall_cell_size(length, built.order)
        with self.relaxer.log.timing("mesh"):
            return marking.fitted(
                mesh, states, size, 2 * length, 2 * built.order, built.most_adapted_nodes
            )

    def graded(self, mesh: Triangulation, center: Floats, length: float) -> Triangulation:
        """Refined to resolve `length` at a point, and ever longer lengths further from it."""
        built = self.relaxer.built
        while True:
            distances = row_norm(wrapped(mesh.centroids - center, built.period))
            sizes = sizing.wall_cell_size(1.0, built.order) * np.maximum(length, distances / 2)
            marks = (mesh.side_lengths.max(axis=1) > sizes).astype(int)
            finer = marking.refined(mesh, marks, 2 * built.order, built.most_adapted_nodes)
            if finer is mesh:
                return mesh
            mesh = finer

    def coarse_level(self, mesh: Triangulation) -> Level:
        """As the first round of adaptation makes it."""
        built = self.relaxer.built
        assert built.film.accuracy is not None
        with self.relaxer.log.timing("mesh"):
            return Level(Subdivision(mesh, 1, built.order, built.comm), 16 * built.film.accuracy)
