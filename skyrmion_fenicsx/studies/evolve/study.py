"""One motion, from a film, a start and drives to a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from ...analysis.stability import largest_turn_in
from ...discretisation import Discretisation
from ...errors import InputError, under_key
from ...model import plausibility
from ...model.drives import Drive, outlines_of, read_drive
from ...model.dynamics import Dynamics
from ...model.film import Film, is_si
from ...model.shapes import Shape
from ...model.solver_options import OutputOptions, SolverOptions
from ...model.spec import quantities
from ...model.tables import Reader, each, one
from ...state import magnetisation_of
from ...threads import confined
from ..input_warnings import input_warnings
from ..minimize import report
from ..minimize.relaxation import Relaxer
from ..minimize.saddles import Settled
from ..minimize.study import settled_state
from ..starting import Starter
from ..study import Continuation, Log, Observer, Study, Summary, Writers, observer_for
from . import checkpoints, outputs
from .checks import check_frames, check_motion
from .measurement import LARGEST_TURN, motion_of
from .passes import Pass, TimeStep, default_tolerance, prepared, run_pass, show_time, with_extras
from .refinement import MOST_PASSES, Course, first_film, is_meshed_here
from .result import Motion


def evolve(
    film: Film,
    initial: Any,
    duration: float | str,
    *,
    drives: Sequence[Drive] = (),
    interval: float | str | None = None,
    frames: int = 20,
    relax: bool = True,
    tolerance: float | None = None,
    solver: Mapping[str, Any] | None = None,
    modes: int = 0,
    callback: Callable[[TimeStep], Any] | None = None,
) -> Motion:
    """Follow a film through time, by the equation of Landau, Lifshitz and Gilbert. Collective.

    `initial` is as for `minimize`, and is relaxed first unless `relax` is false. `solver` holds
    the keys of that minimisation. `callback` is called after each time step. The other arguments
    are the case file's keys. Check `warnings` of the result.
    """
    keys = {"interval": interval, "frames": frames, "relax": relax, "tolerance": tolerance}
    with under_key("dynamics"):
        dynamics = one(Dynamics)({"duration": duration, **keys})
    with under_key("solver"):
        options = one(SolverOptions)(solver or {})
    with under_key("output"):
        output = OutputOptions(modes=modes)

    def on_step(step: Any) -> None:
        if callback is not None and isinstance(step, TimeStep):
            callback(step)

    study = Evolution(options, output, dynamics=dynamics, drives=drives)  # type: ignore[arg-type]
    return study.run(film, initial, observer_for(on_step, film.comm), Continuation())


@dataclass(frozen=True)
class Evolution(Study):
    TABLES: ClassVar[Mapping[str, Reader]] = {
        **Study.TABLES,
        "dynamics": one(Dynamics),
        "drives": each("drives", read_drive),
    }

    dynamics: Dynamics = field(kw_only=True)
    drives: tuple[Drive, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.dynamics, Dynamics):
            raise InputError(f"expected a Dynamics, but got {self.dynamics!r}.", "dynamics")
        with under_key("drives"):
            given: Any = self.drives
            drives = self.TABLES["drives"]([given] if isinstance(given, Drive) else given)
            for index, drive in enumerate(drives):
                if not isinstance(drive, Drive):
                    raise InputError(f"expected a drive, but got {drive!r}.", str(index))
        object.__setattr__(self, "drives", drives)

    def run(self, film: Film, start: Any, observer: Observer, after: Continuation) -> Motion:
        check_motion(film, self.dynamics, self.drives, self.output.modes)
        with confined(film.comm):
            log, meshed = Log(), first_film(film, self.drives)
            course = Course(meshed.mesh_size or 0.0)
            if after.checkpoint:
                course = Course.of(after.checkpoint.extras)
            while True:
                last = self._pass(film, meshed, course, start, observer, after, log)
                after, built = replace(after, checkpoint=None), last.relaxer.built
                if film.accuracy is None:
                    return motion_of(last, self.dynamics, self.output.modes, None, True)
                ratio = 2**0.5 if built.order == 2 and is_meshed_here(film) else 2
                size = built.hierarchy.size / ratio
                course = course.after(last.record.trace, last.record.tracks, size)
                error = course.errors[-1] if course.errors else None
                if error is not None and error <= film.accuracy:
                    return motion_of(last, self.dynamics, self.output.modes, error, True)
                is_full = 1.1 * ratio**2 * last.energy.space.nodes > built.most_adapted_nodes
                if is_full or course.is_stalled or course.number == MOST_PASSES:
                    log.warn(_shortfall(film.accuracy, course, last.energy.space.nodes))
                    return motion_of(last, self.dynamics, self.output.modes, error, False)

    def _pass(
        self,
        film: Film,
        meshed: Film,
        course: Course,
        start: Any,
        observer: Observer,
        after: Continuation,
        log: Log,
    ) -> Pass:
        extras = after.checkpoint.extras if after.checkpoint else {}
        resumed = extras if checkpoints.is_moving(extras) else None
        log.warnings.clear()  # those of a coarser pass
        relaxer = self._relaxer(
            meshed.replace(mesh_size=course.size or None),
            start,
            lambda progress: observer(with_extras(progress, course.extras())),
            # The relaxation is repeated, since the result reports it.
            after if resumed is None else replace(after, checkpoint=None),
            log,
        )
        energy, driving = prepared(relaxer, self.dynamics, self.drives)
        check_frames(film, self.dynamics.frames, energy.space.nodes)
        settled = None
        if self.dynamics.relax:
            quiet = relaxer if resumed is None else replace(relaxer, observer=lambda _: None)
            checkpoint = after.checkpoint if resumed is None else None
            settled = settled_state(quiet, Continuation(checkpoint, after.followed))
            energy = settled.relaxed.energy
            is_first_try = film.mesh_size is None and course.size == meshed.mesh_size
            if is_first_try and (ratio := _needed_refinement(settled)) > 1:
                finer, after = Course(course.size / ratio), replace(after, checkpoint=None)
                return self._pass(film, meshed, finer, start, observer, after, log)
        tolerance = self.dynamics.tolerance or default_tolerance(energy)
        tolerance /= 4.0**course.number
        return run_pass(relaxer, energy, driving, self.dynamics, tolerance, settled, resumed)

    def _relaxer(
        self,
        film: Film,
        start: Any,
        observer: Observer,
        after: Continuation,
        log: Log,
    ) -> Relaxer:
        # The stray field is found at every step, so a very coarse mesh gets a coarse grid.
        built = Discretisation(film, outlines_of(self.drives), grid_error=0.2)
        checkpoint = after.checkpoint
        followed = None if after.followed is None else magnetisation_of(after.followed)
        with log.timing("mesh"):
            first = checkpoint.magnetisation if checkpoint else followed
            starter = Starter(built, start, log.warn, first)
            log.warn(*input_warnings(built, starter.start))
        if is_si(film):
            log.warn(*plausibility.doubts(quantities(self.drives, "drives")))
        if not isinstance(film.geometry, Shape) and any(drive.on for drive in self.drives):
            log.warn(
                "a given mesh does not follow the outline of a drive's shape: "
                "each cell is driven if its centre is."
            )
        if not self.dynamics.relax and self.solver != SolverOptions():
            log.warn("[solver] changes nothing here: it is for the relaxation, and relax = false.")
        has_lost_charge = checkpoint is not None and bool(checkpoint.extras["lost_charge"])
        return Relaxer(built, starter, self.solver, log, observer, has_lost_charge)

    def check(self, film: Film, start: Any) -> tuple[dict[str, str], list[str]]:
        check_motion(film, self.dynamics, self.drives, self.output.modes)
        meshed = first_film(film, self.drives)
        relaxer = self._relaxer(meshed, start, lambda _: None, Continuation(), Log())
        energy, _ = prepared(relaxer, self.dynamics, self.drives)
        check_frames(film, self.dynamics.frames, energy.space.nodes)
        relaxer.checked_start(energy, None)
        lines = report.film_lines(relaxer.built, energy)
        lines["duration"] = show_time(self.dynamics.duration, is_si(film))
        lines["drives"] = ", ".join(dict(drive)["kind"] for drive in self.drives) or "none"
        return lines, relaxer.log.warnings

    def files(self, result: Motion) -> Writers:
        return outputs.files(result)

    def pictures(self, result: Motion) -> Writers:
        return outputs.pictures(result)

    def lines(self, summary: Summary, is_si: bool) -> dict[str, str]:
        return outputs.lines(summary, is_si)

    def columns(self, summary: Summary) -> dict[str, Any]:
        first = summary["skyrmions"][0]["velocity"] if summary["skyrmions"] else None
        x, y = first or (None, None)
        return super().columns(summary) | {"velocity_x": x, "velocity_y": y}

    def completed(self, film: Film) -> Self:
        return super().completed(film) if self.dynamics.relax else self


def _needed_refinement(settled: Settled) -> float:
    """Of a default mesh, for a start that is sharper than a wall, as a small skyrmion is."""
    relaxed = settled.relaxed
    if relaxed.has_collapsed:
        return 2.0 if relaxed.energy.description.has_dmi else 1.0
    turn = largest_turn_in(relaxed.energy, relaxed.point.u) / LARGEST_TURN[relaxed.space.order]
    # Beside a pin, or at a vortex's core with no stray field, no mesh is fine enough.
    return min(1.3 * turn, 2.0) if turn > 0.8 and relaxed.skyrmions else 1.0


def _shortfall(accuracy: float, course: Course, nodes: int) -> str:
    error = f"about {course.errors[-1]:.2g}" if course.errors else "unknown"
    if course.is_stalled:
        cause = (
            "Finer cells and steps do not bring the runs closer, as when the motion is chaotic or "
            "a skyrmion collapses. Shorten the duration, or trust only averages."
        )
    elif course.number == MOST_PASSES:
        cause = f"That is the last of {MOST_PASSES} ever finer runs. Ask for less."
    else:
        cause = "That is the size limit. Ask for less, or raise mesh.max_nodes."
    return (
        f"mesh.accuracy = {accuracy:g} cannot be met: the error is {error} on {nodes:,} nodes. "
        f"{cause}"
    )
