"""Running the points of a sweep, shared among the ranks, so that no finished one is ever lost."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from dolfinx import fem

from ... import parallel
from ...cli.signals import Interrupted, Signals
from ...discretisation import Discretisation
from ...errors import InputError, under_key
from ...io import folder as results
from ...io.case.writing import GIVEN
from ...model.film import Film
from ...model.solver_options import OutputOptions, SolverOptions
from ...model.spec import Spec
from ...model.starts import Uniform
from ...model.sweep import Sweep
from ...state import AnyPath, State
from ..case import Case
from ..catalogue import study_for
from ..starting import Starter
from ..study import Study, Summary
from . import table
from .fingerprints import fingerprints
from .plan import Plan, plan_for
from .sharing import Share
from .worker import Worker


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
    kind = study_for(solver)
    others = {
        name: solver.pop(name) for name in kind.TABLES.keys() - Study.TABLES.keys() & solver.keys()
    }
    with under_key("solver"):
        options = SolverOptions(**solver)
    with under_key("output"):
        output = OutputOptions(pictures=pictures, modes=modes)
    sweeps = [axes] if isinstance(axes, Sweep) else list(axes)
    if not sweeps or not all(isinstance(axis, Sweep) for axis in sweeps):
        raise InputError("expected a Sweep, or a list of them.", "axes")
    if out is None and (resume or force):
        raise InputError("is needed to resume or to force.", "out")
    study = kind(solver=options, output=output, **others)
    plan = plan_for(Case(film, Uniform() if initial is None else initial, study), sweeps, film.comm)
    folder = None if out is None else Path(out)
    return run_sweep(plan, folder, resume, force, Signals(), lambda done: None)[0]


def run_sweep(
    plan: Plan,
    folder: Path | None,
    resume: bool,
    force: bool,
    signals: Signals,
    progress: Callable[[float], None],
) -> tuple[list[dict[str, Any]], list[str]]:
    """The table's rows, and the warnings. `progress` hears what fraction is done."""
    first = plan.case(0)
    comm, built = first.film.comm, Discretisation(first.film)
    Starter(built, first.start, lambda _: None)  # refuses a bad start before anything is discarded
    finished: dict[int, Summary] = {}
    if folder is not None:
        tables = plan.record()
        if marks := fingerprints(plan):
            tables[GIVEN] = marks
        if results.claim(folder, tables, comm, resume, force):
            finished = parallel.on_root(comm, lambda: _finished(plan, folder))
        else:
            built.hierarchy  # noqa: B018 - and a bad geometry
            parallel.on_root(comm, lambda: results.begin(folder, tables))

    left = ([point for point in chain if point not in finished] for chain in plan.grid.chains())
    # What lives on the caller's communicator cannot move to a part of it.
    is_bound = not isinstance(first.film.geometry, Spec) or isinstance(
        first.start, State | fem.Function
    )
    share = Share([chain for chain in left if chain], comm, may_split=not is_bound)
    worker = Worker(plan, first, share.team, folder, signals, dict(finished))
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
    rows, warnings = table.rows(plan.grid, first.study, finished), table.warnings(finished)
    if folder is not None:
        has_picture = first.study.output.pictures and stop is None
        try:
            warnings += parallel.on_root(
                comm, lambda: table.write(plan.grid, rows, folder, has_picture)
            )
        except OSError as error:
            stop = stop or error
    if stop is not None:
        raise stop
    return rows, warnings


def _finished(plan: Plan, folder: Path) -> dict[int, Summary]:
    """Points that failed are tried again, since the cause may have passed."""
    found = {
        point: results.read_summary(results.point_folder(folder, point))
        for point in range(len(plan.grid))
    }
    return {
        point: summary for point, summary in found.items() if summary and "error" not in summary
    }
