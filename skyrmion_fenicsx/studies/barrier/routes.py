"""One route: its path on a coarse mesh, and its pass and ends on meshes that adapt."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ...discretisation import Level
from ...errors import InputError
from ...mesh import sizing
from ...mesh.patch import Patch
from ...mesh.subdivision import Subdivision
from ...mesh.triangulation import Triangulation
from ...solvers.saddle import Climb
from ...solvers.string import WIDEST_GAP, gap
from ..adaptation import estimation
from ..adaptation.loop import MARGIN, Round, adapt
from ..solution import Solution
from .collapse import collapse
from .ground import Ground, Grounds, Lost, TooCoarse
from .passes import RIPPLE, Flat, cross, sunk
from .ways import HOP, Planner, Way

_MOST_HALVINGS = 2
# How far the barrier on the path's own mesh may be from the true one.
_TRUSTED = 0.35
# A route that is clearly not the lowest is refined no further than this.
_ROUGH = 0.05
# Errors of opposite sign cancel in a difference, so this part of their sum bounds it from below.
_FLOOR = 0.3
# In units of 2At. Lower barriers are below what any mesh within reach can tell from zero.
_LEAST_BARRIER = 1e-7


@dataclass(frozen=True, eq=False)
class Path:
    """All that a way gave, on no particular mesh or ranks."""

    # The states in their order, and after them the falling direction of the one at `top`.
    fields: Patch
    top: int
    # What a collapse lies above the state at the top; 0 for a saddle.
    added: float
    # How many minima it leads through.
    minima: int
    # How often its mesh was halved.
    halvings: int
    # How far above the first end its next highest pass may lie.
    rival: float = 0.0


@dataclass(frozen=True, eq=False)
class Pass:
    """The top of a path and its ends, on one mesh. Energies are dimensionless."""

    ground: Ground
    top: Solution
    saddle: Climb | None
    added: float
    is_converged: bool
    # From the same on a mesh twice as coarse: the barrier's relative error, and one end's own.
    error: float | None = None
    end_error: estimation.ErrorEstimate | None = None

    @property
    def heights(self) -> Floats:
        """Above the first end and above the second."""
        ends = self.ground.first, self.ground.second
        return self.top.total_energy + self.added - np.array([end.total_energy for end in ends])

    @property
    def uncertainty(self) -> float:
        return (self.error or 0.0) * abs(float(self.heights.min()))

    def fields(self) -> Patch:
        u = self.top.point.u
        return self.ground.keep([u, u if self.saddle is None else self.saddle.mode])


@dataclass(frozen=True, eq=False)
class Explorer:
    """`described` is the end, 0 or 1, whose own figures must meet the accuracy too."""

    grounds: Grounds
    planner: Planner
    images: int
    described: int

    def explore(self, way: Way, known: Path | None, lowest: float) -> tuple[Path, Pass]:
        """On finer meshes, until one holds the path. `lowest` is the least barrier so far."""
        is_adaptive = self.grounds.relaxer.built.film.accuracy is not None
        for halvings in range(known.halvings if known else 0, _MOST_HALVINGS + 1):
            try:
                ground = self.ground_for(way, halvings)
                if known is not None:
                    return known, self._first_pass(known, ground)
                return self._highest(way, ground, halvings, lowest)
            except TooCoarse as error:
                self.grounds.report(f"{way.name} needs a finer mesh: {error}")
                hierarchy = self.grounds.relaxer.built.hierarchy
                is_finest = not is_adaptive and self._level(way, halvings).space is hierarchy.finest
                if halvings >= _MOST_HALVINGS - isinstance(error, Flat) or is_finest:
                    raise
                known = None
        raise AssertionError

    def ground_for(self, way: Way, halvings: int) -> Ground:
        return self.grounds.on(self._level(way, halvings))

    def refined(self, found: Pass, lowest: float) -> Pass:
        """To the accuracy, or until it is clearly higher above the first end than `lowest`."""
        relaxer, space = self.grounds.relaxer, found.ground.space
        built, accuracy = relaxer.built, relaxer.built.film.accuracy
        if accuracy is None or self._is_enough(found, lowest):
            return found
        assert isinstance(space, Subdivision)
        solve = partial(self._round, lowest)
        return adapt(solve, found, space.coarse, accuracy, built.order, built, relaxer.log)

    def _level(self, way: Way, halvings: int) -> Level:
        built = self.grounds.relaxer.built
        hierarchy, length = built.hierarchy, way.length / 2**halvings
        if built.film.accuracy is None:
            coarser = hierarchy.below(0.8 * sizing.wall_cell_size(length, built.order))
            return Level(hierarchy.level(min([*coarser, hierarchy.divisions])))
        assert hierarchy.coarse is not None
        mesh: Triangulation = self.grounds.fitted(hierarchy.coarse, way.guess, length)
        if way.collapsing is not None:
            mesh = self.grounds.graded(mesh, way.collapsing.center, length / 2)
        return self.grounds.coarse_level(mesh)

    def _highest(self, way: Way, ground: Ground, halvings: int, lowest: float) -> tuple[Path, Pass]:
        """Passes of about one height are compared on the finer mesh."""
        if way.collapsing is None:
            states = [
                *self._lead(ground, 0),
                *ground.states(way.guess),
                *self._lead(ground, 1)[::-1],
            ]
            if way.name == HOP:
                self._refuse_a_mere_rise(ground, states)
            ceiling = 1.5 * lowest if way.is_unlikely else np.inf
            found = cross(ground, states, self.images, ceiling=ceiling)
        else:
            found = collapse(ground, way.collapsing, way.guess, self.planner, self.images)
        base = max(ground.first.total_energy, ground.second.total_energy)
        highest, rivals = max(top.value for top in found.tops), []
        for top in found.tops:
            if top.value >= highest - 5 * RIPPLE * abs(highest - base):
                place = next(i for i, u in enumerate(found.states) if u is top.u)
                fields = ground.keep([*found.states, top.u if top.mode is None else top.mode])
                path = Path(fields, place, top.added, found.minima, halvings)
                rivals.append((path, self._first_pass(path, ground)))
        *others, (path, best) = sorted(rivals, key=lambda pair: pair[1].heights[0])
        rival = max((other.heights[0] + other.uncertainty for _, other in others), default=0.0)
        return replace(path, rival=rival), best

    def _refuse_a_mere_rise(self, ground: Ground, states: list[Floats]) -> None:
        """From a defect into a film where nothing holds the skyrmion, there is no pass."""
        ends = np.array([ground.first.total_energy, ground.second.total_energy])
        if self.grounds.are_held[int(ends.argmax())]:
            return
        if sunk(ground, states, self.images, 10)[1].max() - ends.max() < 0.1 * np.ptp(ends):
            raise InputError(
                "nothing holds the skyrmion in the higher of the two ends, and the energy only "
                "rises to it, so there is no pass. The pinning energy is the difference of the two "
                "ends' energies: minimise each with a small mesh.accuracy, such as 1e-5.",
                "barrier.to",
            )

    def _lead(self, ground: Ground, which: int) -> list[Floats]:
        """From an end on this mesh, where a free skyrmion may have drifted, to the guess's."""
        end = (ground.first, ground.second)[which]
        planned = ground.prepare(ground.sample(self.grounds.ends[which]))
        if gap(ground.energy.nodal, end.point.u, planned) < WIDEST_GAP:
            return [end.point.u]
        stops = (self.planner.stop_at(state) for state in (end, ground.solution(planned)))
        return [end.point.u, *ground.states(self.planner.leg(*stops))]

    def _first_pass(self, path: Path, ground: Ground) -> Pass:
        built = self.grounds.relaxer.built
        fields = replace(path.fields, values=path.fields.values[:, [path.top, -1]])
        coarse = self._solved(ground, _sampled(fields, ground), path.added, is_rough=True)
        if built.film.accuracy is None:
            ground = self.grounds.on(Level(built.hierarchy.finest), is_rough=False)
            fine = self._solved(ground, _sampled(coarse.fields(), ground), path.added)
        else:
            assert isinstance(ground.space, Subdivision)
            with self.grounds.relaxer.log.timing("mesh"):
                space = Subdivision(ground.space.coarse, 2, built.order, built.comm)
            fine, _ = self._finer(coarse, Level(space, built.film.accuracy))
        if fine.heights.min() < _LEAST_BARRIER:
            raise Flat("nothing rises between its ends")
        if np.abs(coarse.heights / fine.heights - 1).max() > _TRUSTED:
            raise TooCoarse("its barrier is no larger than the roughness of the mesh")
        return fine

    def _round(self, lowest: float, low: Level, high: Level, last: Pass) -> Round[Pass]:
        ground = self.grounds.on(low)
        coarse = self._solved(ground, _sampled(last.fields(), ground), last.added, is_rough=True)
        fine, shares = self._finer(coarse, high)
        if np.abs(fine.heights / last.heights - 1).max() > _TRUSTED:
            raise Lost("its saddle does not last on finer meshes")
        if self._is_enough(fine, lowest) or not fine.is_converged:
            return Round(fine)
        return Round(fine, float(shares.sum()), shares)

    def _is_enough(self, found: Pass, lowest: float) -> bool:
        accuracy = self.grounds.relaxer.built.film.accuracy
        assert found.error is not None and found.end_error is not None and accuracy is not None
        if found.heights[0] - 3 * found.uncertainty > lowest:
            return found.error <= max(_ROUGH, accuracy)
        own = estimation.largest_error(found.end_error)
        return max(found.error, own) <= MARGIN * accuracy

    def _finer(self, coarse: Pass, level: Level) -> tuple[Pass, Floats]:
        """The pass on the mesh's subdivision, and each coarse cell's share of its error."""
        below = coarse.ground
        ground = self.grounds.on(level, below, is_rough=False)
        mode = coarse.top.point.u if coarse.saddle is None else coarse.saddle.mode
        fields = coarse.top.onto(ground.space), coarse.top.onto(ground.space, mode)
        fine = self._solved(ground, fields, coarse.added)
        ends = (below.first, ground.first), (below.second, ground.second)
        with self.grounds.relaxer.log.timing("analyse"):
            parts = [_error_of_height((coarse.top, fine.top), end) for end in ends]
            own, own_shares = estimation.estimate_error(*ends[self.described])
        relative = np.array(parts) / np.abs(fine.heights)[:, None].clip(min=_LEAST_BARRIER)
        fine = replace(fine, error=float(relative.sum(axis=1).max()), end_error=own)
        return fine, np.maximum(relative.max(axis=0), own_shares)

    def _solved(
        self, ground: Ground, fields: tuple[Floats, Floats], added: float, is_rough: bool = False
    ) -> Pass:
        relaxer, (u, mode) = self.grounds.relaxer, fields
        are_ends_converged = ground.first.converged and ground.second.converged
        if added:
            left = relaxer.relax(ground.first.level, u, is_rough=is_rough)
            return Pass(ground, left, None, added, left.converged and are_ends_converged)
        tolerance = relaxer.tolerance * (100 if is_rough else 1)
        saddle = ground.climb(u, mode, tolerance, is_rough)
        is_converged = saddle.update_energy <= tolerance and are_ends_converged
        return Pass(ground, Solution(ground.energy, saddle.point), saddle, 0.0, is_converged)


def _sampled(fields: Patch, ground: Ground) -> tuple[Floats, Floats]:
    values = ground.sample(lambda x: fields.sample(x)[0])
    return values[:, 0].reshape(-1, 3), values[:, 1].reshape(-1, 3)


def _error_of_height(tops: tuple[Solution, Solution], ends: tuple[Solution, Solution]) -> Floats:
    """Each coarse cell's share of the error in the finer top's height above the finer end.

    Where the two states are alike, so are their errors, which cancel.
    """
    energy = tops[1].energy
    missed = estimation.missed_energies(*tops) - estimation.missed_energies(*ends)
    local = np.abs(missed) @ energy.stack.shares
    coarse, fine = (
        top.total_energy - end.total_energy for top, end in zip(tops, ends, strict=True)
    )
    error = max(abs(fine - coarse), _FLOOR * local.sum()) / estimation.convergence_ratio(energy)
    return estimation.shares_of(error, local)
