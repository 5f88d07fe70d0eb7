"""From the last pass through a motion to its result."""

import math
from collections.abc import Iterator
from dataclasses import asdict, fields, replace

from ...analysis.stability import largest_turn_in
from ...discretisation import Level
from ...model.dynamics import Dynamics
from ...model.film import is_si
from ...state import State, magnetisation_of
from ..minimize.measurement import result_of
from ..minimize.relaxation import Relaxed
from ..minimize.saddles import Settled
from ..study import Log
from .passes import Pass, show_time
from .result import DynamicsFigures, Motion, MovingSkyrmion

# By order: the angle between neighbouring nodes beyond which the mesh holds a state back.
LARGEST_TURN = {1: 30.0, 2: 35.0}
_OF_THE_START = ("converged", "iterations", "update_energy", "escapes", "halvings", "history")


def motion_of(
    last: Pass, dynamics: Dynamics, modes: int, error: float | None, is_accurate: bool
) -> Motion:
    relaxer, energy, record = last.relaxer, last.energy, last.record
    built, log, point = relaxer.built, relaxer.log, energy.nodal.at(last.last.u)
    start = result_of(relaxer, last.settled, modes) if last.settled else None
    with log.timing("analyse"):
        # It is no equilibrium, so what a minimisation would warn of is set aside.
        rows = [(0, energy.nodal.value(point), 0.0, False, 0)]
        final = Relaxed(energy, point, Level(energy.space), False, rows, False, False)
        end = result_of(replace(relaxer, log=Log()), Settled(final), 0)
    log.warn(*_warnings(last), *(_pinning(last) if end.skyrmions else ()))
    values = {item.name: getattr(end, item.name) for item in fields(end)}
    values |= {"converged": True, "history": end.history[:0]}
    if start:
        values |= {name: getattr(start, name) for name in (*_OF_THE_START, "frequencies", "modes")}
    velocities = record.tracker.velocities(len(end.skyrmions))
    values |= {
        "skyrmions": tuple(
            MovingSkyrmion(**asdict(one), velocity=velocity)
            for one, velocity in zip(end.skyrmions, velocities, strict=True)
        ),
        "seconds": built.comm.bcast(log.seconds),
        "warnings": tuple(log.warnings),
    }
    values["converged"] &= is_accurate
    steps, iterations = last.last.steps, last.linear_iterations
    return Motion(
        **values,
        dynamics=DynamicsFigures(steps, error, dynamics.duration, last.tolerance, iterations),
        trace=record.trace,
        tracks=record.tracks,
        frames=tuple(State(built.magnetisation(energy.space, u)) for u in record.frames),
        frame_times=record.frame_times,
        start=start,
        magnetisation=magnetisation_of(end),
        softest_mode=None,
        mode_fields=(),
    )


def _warnings(last: Pass) -> Iterator[str]:
    record, film = last.record, last.relaxer.built.film
    if record.jumped_by < float("inf"):
        yield (
            "a skyrmion collapsed through the mesh, or the charge jumped there, by t = "
            f"{show_time(record.jumped_by, is_si(film))}. When it happens depends on the cells: "
            "check it with a smaller mesh.size, or with mesh.accuracy."
        )
    elif record.largest_turn > 120:
        yield (
            "a skyrmion or a wall has collapsed onto a single node, where the mesh may hold it. "
            "Check it with a smaller mesh.size, or with mesh.accuracy."
        )
    elif record.largest_turn > 1.3 * LARGEST_TURN[last.energy.space.order]:
        yield (
            f"the mesh does not resolve the motion: m turns by up to {record.largest_turn:.0f}° "
            "between neighbouring nodes. Give a smaller mesh.size, or mesh.accuracy."
        )


def _pinning(last: Pass) -> Iterator[str]:
    energy = last.energy
    turn = math.radians(largest_turn_in(energy, last.last.u))
    # As measured on irregular meshes, from the jitter of a skyrmion that a current carries.
    jitter = 0.016 * turn**6 * energy.curvature
    if turn < 1 and 0 < last.driving.push < 10 * jitter:
        yield (
            "the current is so weak that this mesh may slow or hold a skyrmion. Give a smaller "
            "mesh.size with order = 2, or mesh.accuracy."
        )
