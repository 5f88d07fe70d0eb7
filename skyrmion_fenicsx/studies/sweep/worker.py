"""Solving the points of a sweep one after another, on one team of ranks."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ... import parallel
from ...cli.signals import Interrupted, Signals
from ...discretisation import Discretisation
from ...errors import InputError, SolverError
from ...io import folder as results
from ...io.tables import write_json
from ...model.tables import Tables
from ...state import State, load
from ..case import Case
from ..recording import Checkpointer, read_checkpoint, write_result
from ..study import SUMMARY_FORMAT, Continuation, Summary
from .plan import Plan


class Worker:
    def __init__(
        self,
        plan: Plan,
        first: Case,
        comm: MPI.Comm,
        folder: Path | None,
        signals: Signals,
        summaries: dict[int, Summary],
    ) -> None:
        self.summaries = summaries
        self._comm = comm
        self._plan = plan
        self._folder = folder
        self._signals = signals
        self._film = first.film.replace(comm=comm)
        # The results that later points start from.
        self._recent: dict[int, State] = {}
        self._followers = Counter(plan.grid.before(point) for point in range(len(plan.grid)))

    def solve(self, point: int) -> None:
        folder = None if self._folder is None else results.point_folder(self._folder, point)
        before = self._source(point)
        if number := self._signals.agreed(self._comm):
            raise Interrupted(number)
        try:
            case = self._plan.case(point, self._film)
            self._film = case.film
            result = self._run(case, before, folder)
        except (InputError, SolverError) as error:
            self._followers[before] += self._followers[point]  # they inherit its source
            summary = {"format": SUMMARY_FORMAT, "converged": False, "error": str(error)}
            self.summaries[point] = summary
            if folder is not None:
                self._make(folder)
                parallel.on_root(self._comm, partial(write_json, folder / results.SUMMARY, summary))
            return
        if folder is not None:
            self._make(folder)
            tables = self._record(case, before, result)
            parallel.on_root(self._comm, partial(results.write_case, folder, tables))
            write_result(folder, case.study, result)
        self.summaries[point] = result.summary()
        self._followers[before] -= 1
        if before is not None and self._followers[before] == 0:
            self._recent.pop(before, None)
        if self._followers[point]:
            self._recent[point] = result

    def _run(self, case: Case, before: int | None, folder: Path | None) -> Any:
        followed = () if before is None else (self._state(before), self.summaries[before])
        if folder is None:
            return case.study.run(
                case.film, case.start, lambda _: None, Continuation(None, *followed)
            )
        observer = Checkpointer(self._comm, folder, self._signals, partial(self._make, folder))
        after = Continuation(read_checkpoint(folder, self._comm), *followed)
        return case.study.run(case.film, case.start, observer, after)

    def _record(self, case: Case, before: int | None, result: Any) -> Tables:
        """The case that repeats this point alone."""
        tables, size = case.completed().tables(), self._plan.default_size
        if before is not None:
            tables["initial"] = {"file": results.point_folder(Path(".."), before) / results.STATE}
        is_shared = size is not None and size != Discretisation(case.film).default_size
        if is_shared and result.error_estimate is None:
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
        return load(results.point_folder(self._folder, point) / results.STATE, comm=self._comm)

    def _make(self, folder: Path) -> None:
        parallel.on_root(self._comm, lambda: folder.mkdir(exist_ok=True))
