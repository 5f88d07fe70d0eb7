"""The progress of a fit, and what a checkpoint keeps: the values, and each row's state."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ... import parallel
from ...model.keys import overlap
from ...state import load
from ..study import Checkpoint, Continuation, Observer, Progress
from .branch import Branch
from .data import Unknowns
from .estimate import Estimate


class Journal:
    def __init__(
        self, unknowns: Unknowns, observer: Observer, after: Continuation, comm: MPI.Comm
    ) -> None:
        extras = after.checkpoint.extras if after.checkpoint else {}
        self.position = np.array(extras.get("position", unknowns.start))
        self._unknowns, self._observer, self._after, self._comm = unknowns, observer, after, comm
        self._saved = set(np.flatnonzero(extras.get("has_state", [])).tolist())
        self._numbers: dict[Branch, int] = {}
        self._last: Estimate | None = None

    def attached(self, branch: Branch, number: int) -> Branch:
        """Reporting here, and beginning from a checkpoint or from the last point of a sweep."""
        has_own_start = any(overlap(key, "initial") for key in branch.row.settings)
        first = None if has_own_start else self._after.followed
        if number in self._saved and self._comm.bcast(self._file(number).exists()):
            first = load(self._file(number), comm=self._comm)
        branch = replace(branch, observer=partial(self._observe, branch.row.label), first=first)
        self._numbers[branch] = number
        return branch

    def report(self, estimate: Estimate) -> None:
        self._last, self.position = estimate, estimate.position

    def _observe(self, label: str, progress: Progress) -> None:
        chi2 = "" if self._last is None else f", χ² = {self._last.chi2:.4g}"
        text = f"{self._unknowns.shown(self.position)}{chi2}; {label}, {progress.text}"
        self._observer(Progress(text, partial(self._checkpoint, progress), text))

    def _checkpoint(self, progress: Progress) -> Checkpoint:
        """A file that is newer than its checkpoint does no harm: it lies on the same branch."""
        if self._last is not None and (scratch := self._after.scratch) is not None:
            parallel.on_root(self._comm, partial(scratch.mkdir, exist_ok=True))
            for branch, solved in self._last.solved.items():
                solved.result.save(self._file(self._numbers[branch]))
                self._saved.add(self._numbers[branch])
        has_state = np.isin(np.arange(len(self._numbers)), list(self._saved)).astype(np.int64)
        extras = {"position": self.position, "has_state": has_state}
        return Checkpoint(progress.checkpoint().magnetisation, extras)

    def _file(self, number: int) -> Path:
        assert self._after.scratch is not None
        return self._after.scratch / f"row_{number}.vtkhdf"
