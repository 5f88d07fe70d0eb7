"""Running the points of a sweep, shared among the ranks, so that no finished one is ever lost."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

from ... import initial as starts
from ... import parallel
from ...cli.signals import Interrupted, Signals
from ...errors import InputError, SolverError, under_key
from ...io import folder as results
from ...io import sweep_table as report
from ...io.case.tables import GIVEN, Problem, to_tables
from ...io.case.text import Tables
from ...io.recording import Checkpoints, record, resume_from_checkpoint
from ...io.tables import write_json
from ...model.film import Film
from ..minimize.options import OutputOptions, SolverOptions
from ..minimize.relaxation import Run
from ..minimize.result import SUMMARY_FORMAT, Result
from ..minimize.study import complete
from ..state import AnyPath, State, load
from .axes import Sweep
from .fingerprints import fingerprints
from .plan import Plan, make_plan
from .sharing import Share

Summary = dict[str, Any]


def sweep(
    film: Film,
    initial: Any,
    axes: Sweep | Sequence[Sweep],
    *,
    out: AnyPath | None = None,
    resume: bool = False,
    force: bool = False,
    pictures: bool = True,
    modes: int = 0,
    **solver: Any,
) -> list[dict[str, Any]]:
    """Minimise at each point of the grid that `axes` span, and give the rows of `sweep.csv`.

    With `out`, that folder gets the table, a picture and each point's files, and `resume` carries
    on from what it holds. Other arguments are those of `minimize`. Collective.
    """
    with under_key("solver"):
        options = SolverOptions(**solver)
    with under_key("output"):
        output = OutputOptions(pictures=pictures, modes=modes)
    sweeps = [axes] if isinstance(axes, Sweep) else list(axes)
    if not sweeps or not all(isinstance(axis, Sweep) for axis in sweeps):
        raise InputError("expected a Sweep, or a list of them.", "axes")
    if out is None and (resume or force):
        raise InputError("is needed to resume or to force.", "out")
    tables = to_tables(
        Problem(film, starts.Uniform() if initial is None else initial, options, output)
    )
    plan = make_plan(tables, sweeps, Path(), film._comm)
    folder = None if out is None else Path(out)
    return run_sweep(plan, film._comm, folder, resume, force, Signals(), lambda done: None)[0]


def run_sweep(
    plan: Plan,
    comm: MPI.Comm,
    folder: Path | None,
    resume: bool,
    force: bool,
    signals: Signals,
    progress: Callable[[float], None],
) -> tuple[list[dict[str, Any]], list[str]]:
    """The table's rows, and the warnings. `progress` hears what fraction is done."""
    first = plan.problem(0, comm, plan.workshop())
    start = Run(first.film, first.start, first.solver).starter.start
    finished: dict[int, Summary] = {}
    if folder is not None:
        tables = plan.record(comm)
        if marks := fingerprints(plan, comm):
            tables[GIVEN] = marks
        if results.claim(folder, tables, comm, resume, force):
            finished = parallel.on_root(comm, lambda: _finished(plan, folder))
        else:
            first.film._ladder()  # refuses a bad geometry before anything is discarded
            parallel.on_root(comm, lambda: results.begin(folder, tables))

    left = ([point for point in chain if point not in finished] for chain in plan.grid.chains())
    # What lives on the caller's communicator cannot move to a part of it.
    is_bound = isinstance(first.film._geometry, dolfinx.mesh.Mesh) or isinstance(start, State)
    share = Share([chain for chain in left if chain], comm, may_split=not is_bound)
    worker = _Worker(plan, share.team, folder, signals, dict(finished))
    stop: Exception | None = None
    try:
        with parallel.failing_together(comm):
            for point in share:
                worker.solve(point)
                progress(share.note_done())
    except (Interrupted, OSError) as error:
        stop = error
    for summaries in comm.allgather(worker.summaries):
        finished |= summaries
    share.close()
    rows, warnings = report.rows(plan.grid, finished), report.warnings(finished)
    if folder is not None:
        has_picture = first.output.pictures and stop is None
        try:
            warnings += parallel.on_root(
                comm, lambda: report.write(plan.grid, rows, folder, has_picture)
            )
        except OSError as error:
            stop = stop or error
    if stop is not None:
        raise stop
    return rows, warnings


def _finished(plan: Plan, folder: Path) -> dict[int, Summary]:
    """Points that failed are tried again, since the cause may have passed."""
    found = {
        point: results.read_summary(report.point_folder(folder, point))
        for point in range(len(plan.grid))
    }
    return {
        point: summary for point, summary in found.items() if summary and "error" not in summary
    }


class _Worker:
    """Solves points one after another on one team of ranks."""

    def __init__(
        self,
        plan: Plan,
        comm: MPI.Comm,
        folder: Path | None,
        signals: Signals,
        summaries: dict[int, Summary],
    ) -> None:
        self.comm = comm
        self.summaries = summaries
        self._plan = plan
        self._folder = folder
        self._signals = signals
        self._workshop = plan.workshop()
        # The results that later points start from.
        self._recent: dict[int, Result] = {}
        self._followers = Counter(plan.grid.before(point) for point in range(len(plan.grid)))

    def solve(self, point: int) -> None:
        folder = None if self._folder is None else report.point_folder(self._folder, point)
        if number := self._signals.agreed(self.comm):
            raise Interrupted(number)
        try:
            problem = self._plan.problem(point, self.comm, self._workshop)
            run = Run(problem.film, problem.start, problem.solver)
            result = self._minimize(point, run, problem.output.modes, folder)
        except (InputError, SolverError) as error:
            # Its followers inherit its source.
            self._followers[self._source(point)] += self._followers[point]
            self.summaries[point] = summary = {
                "format": SUMMARY_FORMAT,
                "converged": False,
                "error": str(error),
            }
            if folder is not None:
                self._make(folder)
                parallel.on_root(self.comm, lambda: write_json(folder / results.SUMMARY, summary))
            return
        if folder is not None:
            self._make(folder)
            tables = self._record(point, record(problem, run), run.film, result)
            parallel.on_root(self.comm, lambda: results.write_case(folder, tables))
            results.write_result(folder, result, result.summary())
        self.summaries[point] = result.summary()
        before = self._source(point)
        self._followers[before] -= 1
        if before is not None and self._followers[before] == 0:
            self._recent.pop(before, None)
        if self._followers[point]:
            self._recent[point] = result

    def _minimize(self, point: int, run: Run, modes: int, folder: Path | None) -> Result:
        before = self._source(point)
        guess, must_adapt = None, False
        if before is not None:
            run.is_following = True
            run.starter.resumed = state = self._state(before)
            must_adapt = self.summaries[before]["error_estimate"] is not None
            if isinstance(state, Result) and not must_adapt:
                is_same_mesh = state._space is run.film._ladder().finest
                guess = state._softest_mode if is_same_mesh else None
        if folder is not None:
            run.guard = Checkpoints(run, folder, self._signals, lambda: self._make(folder))
            resume_from_checkpoint(run, folder)
        return complete(run, modes, guess, must_adapt and run.film._options.size is None)

    def _record(self, point: int, tables: Tables, film: Film, result: Result) -> Tables:
        """The case that repeats this point alone."""
        before, size = self._source(point), self._plan.default_size
        if before is not None:
            tables["initial"] = {"file": report.point_folder(Path(".."), before) / results.STATE}
        if result.error_estimate is None and size not in (None, film._default_size):
            tables["mesh"]["size"] = size
        return tables

    def _source(self, point: int) -> int | None:
        """The nearest point before this one that has a state."""
        before = self._plan.grid.before(point)
        while before is not None and "error" in self.summaries[before]:
            before = self._plan.grid.before(before)
        return before

    def _state(self, point: int) -> State:
        if point in self._recent or self._folder is None:
            return self._recent[point]
        return load(report.point_folder(self._folder, point) / results.STATE, comm=self.comm)

    def _make(self, folder: Path) -> None:
        parallel.on_root(self.comm, lambda: folder.mkdir(exist_ok=True))
