"""Running any study into a folder of results, with checkpoints."""

import os
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from .. import parallel
from ..cli.signals import Interrupted, Signals
from ..io import folder as results
from ..io import saved_state
from ..io.tables import write_json
from ..state import load, magnetisation_of
from .case import Case
from .study import Checkpoint, Continuation, Observer, Progress, Study, Summary


def run_into(
    case: Case, folder: Path, resume: bool, force: bool, signals: Signals, watch: Observer
) -> Summary:
    """Earlier results go only when there is something to replace them."""
    comm, study, tables = case.film.comm, case.study, case.completed().tables()
    is_resumed = results.claim(folder, tables, comm, resume, force)
    summary = parallel.on_root(comm, lambda: results.read_summary(folder)) if is_resumed else None
    if summary is not None:
        if study.output.pictures and not comm.bcast((folder / "m.png").exists()):
            load(folder / results.STATE, comm=comm).plot(folder / "m.png")
        return summary
    parallel.on_root(comm, lambda: _check_writable(folder))

    @cache
    def begin() -> None:
        if not is_resumed:
            parallel.on_root(comm, lambda: results.begin(folder, tables))

    observer = Checkpointer(comm, folder, signals, begin, watch)
    after = Continuation(read_checkpoint(folder, comm) if is_resumed else None)
    result = study.run(case.film, case.start, observer, after)
    begin()
    summary = write_result(folder, study, result)
    try:
        for name, draw in study.pictures(result).items() if study.output.pictures else ():
            draw(folder / name)
    except OSError as error:
        summary["warnings"].append(f"a picture could not be drawn: {error}")
        parallel.on_root(comm, partial(write_json, folder / results.SUMMARY, summary))
    return summary


def write_result(folder: Path, study: Study, result: Any) -> Summary:
    """The summary comes last, so a folder that has one is finished."""
    for name, write in {results.STATE: result.save, **study.files(result)}.items():
        write(folder / name)
    summary: Summary = result.summary()

    def finish() -> None:
        write_json(folder / results.SUMMARY, summary)
        (folder / results.CHECKPOINT).unlink(missing_ok=True)

    parallel.on_root(magnetisation_of(result).space.comm, finish)
    return summary


def read_checkpoint(folder: Path, comm: MPI.Comm) -> Checkpoint | None:
    path = folder / results.CHECKPOINT
    if not comm.bcast(path.exists()):
        return None
    names = ("history", "lost_charge")
    extras = parallel.on_root(comm, lambda: {n: saved_state.read_extra(path, n) for n in names})
    return Checkpoint(magnetisation_of(load(path, comm=comm)), extras)


class Checkpointer:
    """An observer that saves now and then, and on a signal, after which it ends the run."""

    def __init__(
        self,
        comm: MPI.Comm,
        folder: Path,
        signals: Signals,
        prepare: Callable[[], None],
        watch: Observer = lambda _: None,
    ) -> None:
        self._comm = comm
        self._path = folder / results.CHECKPOINT
        self._signals = signals
        self._prepare = prepare
        self._watch = watch
        self._interval = float(os.environ.get("SKYRMION_CHECKPOINT_SECONDS", "60"))
        self._due = time.monotonic() + self._interval

    def __call__(self, progress: Progress) -> None:
        with parallel.failing_together(self._comm):
            self._watch(progress)
        is_due = parallel.total(self._comm, time.monotonic() >= self._due) > 0
        number = self._signals.agreed(self._comm)
        if is_due or number:
            began = time.monotonic()
            self._prepare()
            checkpoint = progress.checkpoint()
            checkpoint.magnetisation.save(self._path, checkpoint.extras)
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
