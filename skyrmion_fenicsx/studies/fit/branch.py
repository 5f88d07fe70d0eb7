"""Following the state of one row of data as the fitted keys change."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats
from ...discretisation import Discretisation
from ...errors import InputError, SolverError
from ...model import starts
from ...model.film import Film
from ...model.solver_options import OutputOptions
from ...model.spec import Spec
from ...state import State, magnetisation_of
from ..case import Case
from ..minimize.result import Result
from ..minimize.study import Minimisation
from ..study import Continuation, Observer
from ..sweep.table import figures
from .data import Row, Unknowns
from .meshes import held_on, outlines, subdivided

# The relative accuracy of a mesh that the fit chooses.
_ROUGHEST, _FINEST = 3e-3, 1e-5
# Derivatives are differences of two solves, so each must be tighter than usual.
_TOLERANCE = 1e-12
# A change of the mean of m that is a switch, and no step along a branch.
_JUMP = 0.7


class Lost(Exception):
    """The row has no state on its branch at these values."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Chosen at `position`, for the state `result`. `film` is held on it."""

    film: Film
    position: Floats
    result: Result
    # Of each figure, if known.
    errors: Floats | None


@dataclass(frozen=True, eq=False)
class Solved:
    result: Result
    figures: Floats
    mesh: Mesh
    # Whether the state has had the case's test of stability.
    is_checked: bool


@dataclass(frozen=True, eq=False)
class Branch:
    """`share` is the part of the data's errors that the mesh may add. All is collective."""

    row: Row
    unknowns: Unknowns
    share: float
    observer: Observer
    # Where the first solve begins, in place of the case's start.
    first: State | None = None

    @property
    def adapts(self) -> bool:
        film = self.row.case.film
        return film.mesh_size is None and isinstance(film.geometry, Spec)

    @property
    def film(self) -> Film:
        """With the accuracy that the data call for, unless the case fixes the mesh."""
        row, film = self.row, self.row.case.film
        if not self.adapts:
            return film
        needed = float(np.clip(self.share * (row.errors / row.sizes).min(), _FINEST, _ROUGHEST))
        return film.replace(accuracy=min(float(f"{needed:.1e}"), film.accuracy or 1.0))

    def moves_outlines(self, position: Floats) -> bool:
        return outlines(self._case(self.film, position).film) != outlines(self.film)

    def meshed(self, position: Floats, near: Solved | None, is_checked: bool = False) -> Solved:
        """On a mesh chosen for this very state."""
        case, is_checked = self._case(self.film, position), is_checked or not self._may_wait
        result, found = self._solve(case, self.first if near is None else near.result, is_checked)
        self._check_branch(result, near)
        film = held_on(case.film, magnetisation_of(result).space)
        mesh = Mesh(film, position, result, self._estimated(result, found))
        solved = Solved(result, found, mesh, is_checked)
        if self.adapts and solved.mesh.errors is None:
            return self._refined(solved)
        # The grid is not quite the one that adapting ended with.
        has_grid = self.adapts and Discretisation(film).description.has_full_stray_field
        return self.moved(position, solved, is_checked) if has_grid else solved

    def moved(
        self, position: Floats, near: Solved, is_checked: bool = False, modes: int = 0
    ) -> Solved:
        """On the mesh of `near`, if the outlines stay."""
        case = self._case(near.mesh.film, position)
        if outlines(case.film) != outlines(near.mesh.film):
            return self.meshed(position, near, is_checked)
        is_checked = is_checked or not self._may_wait
        result, found = self._solve(case, near.result, is_checked, modes)
        self._check_branch(result, near)
        return Solved(result, found, near.mesh, is_checked)

    def mesh_errors(self, solved: Solved, position: Floats) -> Floats | None:
        """From the level below, or else the one above. None if there is no other."""
        if solved.mesh.errors is not None:
            return solved.mesh.errors
        held = Discretisation(solved.mesh.film).hierarchy
        # In the limit, two levels differ by 3 and 15 times the finer one's error.
        ratio = {1: 2.2, 2: 7.0}[held.order]
        levels = {held.divisions // 2: ratio} if held.divisions > 1 else {}
        for divisions, factor in (levels | {2 * held.divisions: ratio / (ratio + 1)}).items():
            if held.coarse is not None and self._fits(solved, divisions):
                try:
                    other = self._on_level(divisions, position, solved)
                except Lost:
                    continue
                return np.asarray(np.abs(other.figures - solved.figures) / factor)
        return None

    @property
    def _may_wait(self) -> bool:
        """A skyrmion seldom is a saddle, so its test of stability can wait for the end."""
        is_skyrmion = isinstance(self.row.case.start, starts.Skyrmion)
        return is_skyrmion and not self.row.modes

    def _estimated(self, result: Result, found: Floats) -> Floats | None:
        """Adapting bounds the errors of radii and periods, and of no other figure."""
        error = result.error_estimate
        if error is None or any(n.startswith("freq") or "mean" in n for n in self.row.names):
            return None
        relative = [error.radius if "radius" in name else error.energy for name in self.row.names]
        return np.asarray(found * np.array(relative, dtype=float))

    def _refined(self, solved: Solved) -> Solved:
        """Evenly, since a spin wave may live where the state is flat."""
        position, allowed = solved.mesh.position, self.share * self.row.errors
        errors = self.mesh_errors(solved, position)
        while errors is not None and (errors > np.maximum(allowed, _FINEST * self.row.sizes)).any():
            divisions = 2 * Discretisation(solved.mesh.film).hierarchy.divisions
            if not self._fits(solved, divisions):
                break
            solved = self._on_level(divisions, position, solved)
            errors = self.mesh_errors(solved, position)
        return self.moved(position, replace(solved, mesh=replace(solved.mesh, errors=errors)))

    def _fits(self, solved: Solved, divisions: int) -> bool:
        built = Discretisation(solved.mesh.film)
        factor = divisions / built.hierarchy.divisions
        return factor < 1 or solved.result.nodes * factor**2 <= built.most_adapted_nodes

    def _on_level(self, divisions: int, position: Floats, solved: Solved) -> Solved:
        mesh = replace(solved.mesh, film=subdivided(solved.mesh.film, divisions), errors=None)
        return self.moved(position, replace(solved, mesh=mesh))

    def _case(self, film: Film, position: Floats) -> Case:
        try:
            return replace(self.row.case, film=film).changed(self.unknowns.values(position))
        except InputError as error:  # the search has left the values that a film can have
            raise Lost(f"{self.row.label}: {error}") from None

    def _solve(
        self, case: Case, state: State | None, is_checked: bool, modes: int = 0
    ) -> tuple[Result, Floats]:
        solver, row = case.study.solver, self.row
        solver = solver.replace(
            tolerance=solver.tolerance or min(_TOLERANCE, solver.tolerance_for(self.film.accuracy)),
            saddles=solver.saddles if is_checked else "ignore",
        )
        study = Minimisation(solver, OutputOptions(modes=max(row.modes, modes)))
        try:
            result = study.run(case.film, case.start, self.observer, Continuation(followed=state))
        except (InputError, SolverError) as error:
            if state is self.first and isinstance(error, InputError):
                raise
            raise Lost(f"{row.label}: {error}") from None
        summary = result.summary()
        found = figures(summary, row.modes) | study.columns(summary)
        if not result.converged:
            raise Lost(f"{row.label} does not converge. {' '.join(result.warnings)}")
        for name in row.names:
            if found.get(name) is None:
                causes = [text for text in result.warnings if text.startswith("no spin-wave")]
                cause = causes[0].rstrip(".") if causes else f"its state is {result.texture}"
                raise Lost(f"{row.label} has no {name}: {cause}")
        return result, np.array([found[name] for name in row.names])

    def _check_branch(self, result: Result, near: Solved | None) -> None:
        label = self.row.label
        if near is None:
            if isinstance(self.row.case.start, starts.Skyrmion) and not result.skyrmions:
                raise Lost(f"{label} loses its skyrmion: its state is {result.texture}")
            return
        before = near.result
        if (
            len(result.skyrmions) != len(before.skyrmions)
            or abs(result.charge - before.charge) > 0.5
            or math.dist(result.mean_m, before.mean_m) > _JUMP
        ):
            raise Lost(f"{label} jumps from its {before.texture} state to a {result.texture} one")


def growth(solved: Solved) -> float:
    """How far the skyrmions have outgrown their mesh, as the logarithm of a ratio of radii."""
    then, now = (sorted(s.radius for s in r.skyrmions) for r in (solved.mesh.result, solved.result))
    return float(np.abs(np.log(np.divide(now, then))).max(initial=0.0))
