"""One pass through a motion, on one mesh: relaxing the start, and then stepping."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from dolfinx import fem

from ...discretisation import Level
from ...energy.film_energy import FilmEnergy
from ...model.drives import Drive
from ...model.dynamics import Dynamics
from ...model.film import is_si
from ...solvers.implicit_stage import StageSolver
from ...solvers.moment import Moment
from ...solvers.time_step import advance
from ..minimize.relaxation import Relaxer
from ..minimize.saddles import Settled
from ..study import Checkpoint, Progress
from . import checkpoints
from .equation import Driving, damping_range, equation_of
from .record import Record


@dataclass(frozen=True, eq=False)
class TimeStep:
    """What a callback sees after each step."""

    t: float
    steps: int
    nodes: int
    _function: Callable[[], fem.Function] = field(repr=False)

    @property
    def m(self) -> fem.Function:
        """The current state. Collective."""
        return self._function()


@dataclass(frozen=True, eq=False)
class Pass:
    relaxer: Relaxer
    energy: FilmEnergy
    driving: Driving
    # The relaxed start, if it was relaxed.
    settled: Settled | None
    last: Moment
    record: Record
    tolerance: float
    linear_iterations: int


def default_tolerance(energy: FilmEnergy) -> float:
    """Errors last until the damping wipes them out, so with less damping each must be smaller."""
    return float(np.clip(2e-2 * damping_range(energy)[0], 8e-5, 5e-4))


def prepared(
    relaxer: Relaxer, dynamics: Dynamics, drives: tuple[Drive, ...]
) -> tuple[FilmEnergy, Driving]:
    """All that may be refused, before any time goes into solving."""
    built, log = relaxer.built, relaxer.log
    with log.timing("mesh"):
        space = built.hierarchy.finest
    energy = relaxer.assemble(Level(space))
    with log.timing("assemble"):
        driving = Driving(drives, dynamics.duration, energy, built.scales)
    log.warn(*driving.warnings())
    return energy, driving


def run_pass(
    relaxer: Relaxer,
    energy: FilmEnergy,
    driving: Driving,
    dynamics: Dynamics,
    tolerance: float,
    settled: Settled | None,
    resumed: checkpoints.Extras | None,
) -> Pass:
    built, log, stack, space = relaxer.built, relaxer.log, energy.stack, energy.space
    if resumed is not None:
        now, frames = checkpoints.unpacked(energy, resumed)
        record = Record(energy, built.scales, dynamics, now.u)
        record.restore(resumed, frames)
    else:
        u = settled.relaxed.point.u if settled else relaxer.checked_start(energy, None)[0]
        now, record = Moment.first(u), Record(energy, built.scales, dynamics, u)
        with log.timing("analyse"):
            record.follow(now)
    with log.timing("assemble"):
        solver = StageSolver(equation_of(energy, driving))
    solver.iterations = 0 if resumed is None else int(resumed["linear_iterations"])

    def checkpoint() -> Checkpoint:
        extras = checkpoints.packed(energy, now, record)
        extras["linear_iterations"] = np.array(solver.iterations)
        return Checkpoint(built.magnetisation(space, now.u), extras)

    def lowest(u: np.ndarray) -> fem.Function:
        return space.function(stack.at_mid_height(stack.split(u), 0))

    steps = advance(solver, now, driving.ends, tolerance, driving.longest_step)
    while now.t < driving.ends[-1]:
        with log.timing("solve"):
            now = next(steps)
        with log.timing("analyse"):
            record.follow(now)
        t, show = now.t * built.scales.time, partial(show_time, is_si=is_si(built.film))
        text = (
            f"{space.nodes:,} nodes, step {now.steps}: t = {show(t)} of {show(dynamics.duration)}"
        )
        step = TimeStep(t, now.steps, space.nodes, partial(lowest, now.u))
        relaxer.observer(Progress(text, checkpoint, step))
    return Pass(relaxer, energy, driving, settled, now, record, tolerance, solver.iterations)


def with_extras(progress: Progress, extras: checkpoints.Extras) -> Progress:
    """Its checkpoint holds these as well."""

    def checkpoint() -> Checkpoint:
        own = progress.checkpoint()
        return replace(own, extras={**own.extras, **extras})

    return replace(progress, checkpoint=checkpoint)


def show_time(t: float, is_si: bool) -> str:
    return f"{t * 1e9:.4g} ns" if is_si else f"{t:.4g}"
