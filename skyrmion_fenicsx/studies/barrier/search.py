"""Trying each way between two minima, and reporting the lowest."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import parallel
from ...arrays import normalised, row_norm
from ...errors import InputError, SolverError
from ...model import starts
from ...model.barrier import Barrier
from ...state import State
from ..minimize.measurement import result_of
from ..minimize.relaxation import Relaxed, Relaxer
from ..minimize.saddles import settle
from ..solution import Solution
from .ends import LaterState, minimum_from, named
from .ground import Grounds, Lost
from .journal import Journal
from .passes import SAME, Flat, Ridge, index_of
from .profile import profile
from .result import BarrierFigures, BarrierResult, Route
from .routes import Explorer, Pass, Path
from .ways import Planner, Stop, Way

_BOLTZMANN = 1.380649e-23
_ONLY_SHIFTED = (
    "relaxes to the same state as the start but for a shift or a turn that costs nothing, so there "
    "is no barrier between them."
)
_NO_STACKS = (
    "in a stack or in slices a skyrmion can collapse one sheet at a time, for which no continuum "
    "limit is known"
)


@dataclass(frozen=True, eq=False)
class _Found:
    way: Way
    path: Path
    top: Pass


def search(
    relaxer: Relaxer,
    table: Barrier,
    journal: Journal,
    report: Callable[[str], None],
    modes: int,
) -> BarrierResult:
    to, *via = later_states(relaxer, table).values()
    first = minimum_from(relaxer, "initial")
    journal.state = relaxer.built.magnetisation(first.relaxed.space, first.relaxed.point.u)
    settled = [first, minimum_from(replace(relaxer, starter=to), "barrier.to")]
    ends = [end.relaxed for end in settled]
    planner = Planner(relaxer, ends[0])
    stops = [planner.stop_at(end) for end in ends]
    _check_distinct(ends, stops[1])
    are_held = [bool(end.stability and end.stability.verdict == "minimum") for end in settled]
    if planner.is_shift(stops[0], stops[1], are_free=not any(are_held)):
        raise InputError(_ONLY_SHIFTED, "barrier.to")
    stops[1:1] = [_stop_at(planner, state, ends[0], i) for i, state in enumerate(via)]
    # The search begins at the end with more skyrmions, so that a swap only swaps the figures.
    is_swapped = len(stops[0].cores) < len(stops[-1].cores)
    stops = stops[::-1] if is_swapped else stops
    ways = [planner.through(stops)] if via else planner.ways(stops[0], stops[1])
    are_held = are_held[::-1] if is_swapped else are_held
    grounds = Grounds(relaxer, (stops[0].state, stops[-1].state), are_held, report)
    explorer = Explorer(grounds, planner, table.images, int(is_swapped))

    found, lost = _explore(explorer, ways, journal)
    if not found:
        raise _no_route(lost)
    return _result(explorer, table, found, lost, modes)


def later_states(relaxer: Relaxer, table: Barrier) -> dict[str, LaterState]:
    """`to`, and then each of `via`, by their keys."""
    found = {}
    given = {"barrier.to": table.to} | {f"barrier.via.{i}": s for i, s in enumerate(table.via)}
    for key, state in given.items():
        with named(key):
            found[key] = LaterState(relaxer, state)
    return found


def _stop_at(planner: Planner, state: LaterState, first: Relaxed, index: int) -> Stop:
    with named(f"barrier.via.{index}"):
        point = first.energy.nodal.at(state.prepare(first.energy, None))
    is_placed = isinstance(state.start, starts.Skyrmion)
    return planner.stop(state.at, state.start if is_placed else Solution(first.energy, point))


def _check_distinct(ends: Sequence[Relaxed], second: Stop) -> None:
    first, space = ends[0], ends[0].space
    other = normalised(second.state(space.x[: space.owned]))
    is_same = parallel.largest(space.comm, row_norm(first.sheets - other)) < SAME
    if is_same:
        raise InputError(
            f"relaxes to the same state as the start ({first.texture.name}), so there is no "
            "barrier between them. Give two states that are both minima.",
            "barrier.to",
        )


def _explore(
    explorer: Explorer, ways: Sequence[Way], journal: Journal
) -> tuple[list[_Found], dict[str, Lost]]:
    """Those that gave a pass, the lowest first; and the reason for each that did not."""
    found: list[_Found] = []
    lost = {}
    for way in ways:
        try:
            if way.collapsing and len(explorer.grounds.relaxer.built.stack) > 1:
                raise Lost(_NO_STACKS)
            lowest = min((one.top.heights.min() for one in found), default=math.inf)
            path, top = explorer.explore(way, journal.paths.get(way.name), lowest)
            journal.paths[way.name] = path
            found.append(_Found(way, path, top))
        except Lost as error:
            lost[way.name] = error.with_traceback(None)
    refined, lowest = [], math.inf
    for one in sorted(found, key=lambda one: one.top.heights[0]):
        try:
            top = explorer.refined(one.top, lowest)
        except Lost as error:
            lost[one.way.name] = error.with_traceback(None)
            continue
        if top.error is not None:  # another of its passes may yet be the higher
            excess = (one.path.rival - top.heights[0]) / top.heights.min()
            top = replace(top, error=max(top.error, float(excess)))
        refined.append(replace(one, top=top))
        lowest = min(lowest, top.heights[0] + top.uncertainty)
    return sorted(refined, key=lambda one: one.top.heights[0]), lost


def _no_route(lost: dict[str, Lost]) -> Exception:
    if all(isinstance(error, Flat) for error in lost.values()):
        return InputError(_ONLY_SHIFTED, "barrier.to")
    if [str(error) for error in lost.values()] == [_NO_STACKS]:
        return InputError(
            f"the only way between these ends is a collapse, and {_NO_STACKS}. Give the film a "
            "free edge, or one layer with no slices.",
            "barrier",
        )
    reasons = "; ".join(f"{name}: {error}" for name, error in lost.items())
    return SolverError(
        f"no route gave a barrier ({reasons}). Give other states on the way as barrier.via, or a "
        "finer mesh."
    )


def _result(
    explorer: Explorer, table: Barrier, found: list[_Found], lost: dict[str, Lost], modes: int
) -> BarrierResult:
    relaxer, best = explorer.grounds.relaxer, found[0]
    built, log, top = relaxer.built, relaxer.log, best.top
    unit, order = built.scales.energy(built.stack.thickness), -1 if explorer.described else 1

    def route(one: _Found, index: int) -> Route:
        forward, reverse = (unit * one.top.heights[::order]).tolist()
        kind, count = ("collapse", None) if one.top.saddle is None else ("saddle", index)
        in_kT = None if table.temperature is None else forward / (_BOLTZMANN * table.temperature)
        return Route(
            one.way.name, forward, reverse, kind, count, one.top.error, in_kT, one.path.minima
        )

    index = 1 if top.saddle is None else index_of(top.ground, top.saddle.point, top.saddle.mode)[0]
    routes = [route(best, index), *(route(one, 1) for one in found[1:])]
    routes += [Route(name, note=str(error)) for name, error in lost.items()]
    shared = {k: v for k, v in vars(routes[0]).items() if k not in ("name", "note")}
    figures = BarrierFigures(**shared, route=best.way.name, routes=tuple(routes))

    ground = explorer.ground_for(best.way, best.path.halvings)
    states, rows = profile(ground, best.path, top, table.images)
    held = [State(built.magnetisation(ground.space, u)) for u in states]
    saddle = State(built.magnetisation(top.ground.space, top.top.point.u))
    if top.saddle is None:
        saddle = held[int(rows["energy"].argmax()) - 1]
    rows = rows[::order].copy()
    rows["distance"], rows["energy"] = (
        np.abs(rows["distance"] - rows["distance"][0]),
        unit * rows["energy"],
    )

    doubts = list(_doubts(best, index, lost, built.film.accuracy))
    log.warn(*doubts, *_remarks(best, lost))
    end = (top.ground.first, top.ground.second)[explorer.described]
    minimum = result_of(relaxer, settle(relaxer, end, error=top.end_error), modes)
    return BarrierResult.of(
        minimum,
        converged=minimum.converged and not doubts,
        barrier=figures,
        saddle=saddle,
        path=rows,
        path_states=tuple(held[::order]),
    )


def _doubts(
    best: _Found, index: int, lost: dict[str, Lost], accuracy: float | None
) -> Iterator[str]:
    """Reasons not to call the barrier converged."""
    top = best.top
    if not top.is_converged:
        yield (
            "not converged: the saddle or an end misses the tolerance. Raise "
            "solver.max_iterations or solver.tolerance."
        )
    if index != 1:
        yield (
            f"not converged: on the last mesh the saddle has {'several' if index else 'no'} "
            "falling directions. Give other states on the way as barrier.via."
        )
    if accuracy is not None and top.error is not None and top.error > accuracy:
        yield (
            f"mesh.accuracy = {accuracy:g} is not met: the barrier's error is about "
            f"{top.error:.2g} on {top.ground.space.nodes:,} nodes. Ask for less, or raise "
            "mesh.max_nodes."
        )
    if top.saddle is None and any(name.startswith("escape") for name in lost):
        yield (
            "not converged: an escape over a free edge never costs more than a collapse, but one "
            "was not found. This barrier is only an upper bound."
        )


def _remarks(best: _Found, lost: dict[str, Lost]) -> Iterator[str]:
    for name, error in lost.items():
        if not isinstance(error, Ridge):
            yield f'the route "{name}" gave no barrier, and might be lower: {error}.'
    if count := best.path.minima:
        yield (
            f"{'a minimum lies' if count == 1 else f'{count} minima lie'} between the two ends. "
            "The barrier is that of the highest pass; see path.csv."
        )
    if best.top.saddle is None:
        yield (
            "the barrier is the continuum limit of a collapse, 8πAt above the state left behind. "
            "A real lattice cuts it off lower."
        )
