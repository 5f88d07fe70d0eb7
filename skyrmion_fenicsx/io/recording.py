"""Running one case into its folder, with checkpoints."""

import os
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import parallel
from ..cli.signals import Interrupted, Signals
from ..studies.minimize.relaxation import HISTORY, Iteration, Run
from ..studies.minimize.result import Result
from ..studies.minimize.study import complete
from ..studies.state import load
from . import folder as results
from . import saved_state
from .case.tables import Problem, to_tables
from .case.text import Tables
from .tables import write_json

Watcher = Callable[[Iteration], Any]


def record(problem: Problem, run: Run) -> Tables:
    """The tables that repeat a run, with the defaults that depend on the film filled in too.

    A default mesh size stays open, since the run may go on to refine it.
    """
    solver = problem.solver.replace(tolerance=run.tolerance)
    tables = to_tables(replace(problem, start=run.starter.start, solver=solver))
    if problem.film._options.size is not None or problem.film._options.accuracy is not None:
        tables["mesh"]["order"] = problem.film._order
    return tables


def run_case(
    problem: Problem, folder: Path, resume: bool, force: bool, signals: Signals, watcher: Watcher
) -> dict[str, Any]:
    """Gives the summary. Earlier results go only when there is something to replace them."""
    film, comm = problem.film, problem.film._comm
    run = Run(film, problem.start, problem.solver, watcher)
    tables = record(problem, run)
    is_resumed = results.claim(folder, tables, comm, resume, force)
    summary = parallel.on_root(comm, lambda: results.read_summary(folder)) if is_resumed else None
    if summary is not None:
        if problem.output.pictures and not comm.bcast((folder / "m.png").exists()):
            load(folder / results.STATE, comm=comm).plot(folder / "m.png")
        return summary
    parallel.on_root(comm, lambda: _check_writable(folder))
    is_begun = is_resumed

    def begin() -> None:
        nonlocal is_begun
        if not is_begun:
            parallel.on_root(comm, lambda: results.begin(folder, tables))
        is_begun = True

    run.guard = Checkpoints(run, folder, signals, begin)
    if is_resumed:
        resume_from_checkpoint(run, folder)
    result = complete(run, problem.output.modes)
    begin()
    summary = result.summary()
    results.write_result(folder, result, summary)
    if problem.output.pictures:
        try:
            _draw(result, folder)
        except OSError as error:
            summary["warnings"].append(f"a picture could not be drawn: {error}")
            parallel.on_root(comm, lambda: write_json(folder / results.SUMMARY, summary))
    return summary


def resume_from_checkpoint(run: Run, folder: Path) -> None:
    path, comm = folder / results.CHECKPOINT, run.film._comm
    if comm.bcast(path.exists()):
        run.starter.resumed = load(path, comm=comm)
        history, lost = parallel.on_root(
            comm,
            lambda: [saved_state.read_extra(path, name) for name in ("history", "lost_charge")],
        )
        run.lost_charge = bool(lost)
        # The last row is the checkpoint itself, which the run reports again.
        run.earlier, run.earlier_nodes = history[:-1].tolist(), run.starter.resumed._space.nodes


class Checkpoints:
    """Saves the current state now and then, and on a signal, after which it ends the run."""

    def __init__(
        self, run: Run, folder: Path, signals: Signals, prepare: Callable[[], None]
    ) -> None:
        self._film = run.film
        self._path = folder / results.CHECKPOINT
        self._signals = signals
        self._prepare = prepare
        self._interval = float(os.environ.get("SKYRMION_CHECKPOINT_SECONDS", "60"))
        self._due = time.monotonic() + self._interval

    def __call__(self, iteration: Iteration) -> None:
        film = self._film
        is_due = parallel.total(film._comm, time.monotonic() >= self._due) > 0
        number = self._signals.agreed(film._comm)
        if is_due or number:
            began = time.monotonic()
            self._prepare()
            extras = {
                "history": np.array(iteration._rows, dtype=HISTORY),
                "lost_charge": np.array(iteration._has_lost_charge()),
            }
            thickness = film._saved_thickness
            saved_state.write_state(self._path, iteration._space, iteration._u, thickness, extras)
            # At most a tenth of the time goes into saving.
            self._due = time.monotonic() + max(self._interval, 9 * (time.monotonic() - began))
        if number:
            raise Interrupted(number)


def _check_writable(folder: Path) -> None:
    nearest = next(
        path for path in (folder.absolute(), *folder.absolute().parents) if path.exists()
    )
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise PermissionError(f"cannot write into {nearest}. Use --out for another folder.")


def _draw(result: Result, folder: Path) -> None:
    result.plot(folder / "m.png")
    for index in range(len(result.modes)):
        result.plot_mode(index, folder / f"mode_{index}.png")
