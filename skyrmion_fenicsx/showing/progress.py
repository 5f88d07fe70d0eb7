"""A long call from Python: its line of progress in a notebook, and its end on an interrupt."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from mpi4py import MPI

from ..signals import Interrupted, Signals, deferred_interrupt

_SECONDS_BETWEEN_LINES = 0.2
_current: ContextVar["Call | None"] = ContextVar("call", default=None)
# The running cell's line, which all its calls share, so that a loop leaves no row of blanks.
_lines: dict[str, Any] = {}


@dataclass(eq=False)
class Call:
    signals: Signals
    # An IPython display, in a notebook.
    line: Any
    _prefix: str = ""
    _began: float = field(default_factory=time.monotonic)
    _due: float = 0.0

    def heed(self, comm: MPI.Comm) -> None:
        """All ranks stop here if one was interrupted."""
        if number := self.signals.agreed(comm):
            self.signals.received = number
            raise Interrupted(number)

    def step(self, text: str, comm: MPI.Comm) -> None:
        self.heed(comm)
        if (now := time.monotonic()) >= self._due:
            self.show(f"{self._prefix}{text} ({now - self._began:.0f} s)")
            self._due = now + _SECONDS_BETWEEN_LINES

    def sweep(self, fraction: float) -> None:
        self._prefix = f"sweep {fraction:.0%} done; "

    def show(self, text: str) -> None:
        if self.line is not None:
            self.line.update({"text/plain": text}, raw=True)


@contextmanager
def attended(comm: MPI.Comm) -> Iterator[Call]:
    """A call within another is part of it."""
    if (outer := _current.get()) is not None:
        yield outer
        return
    with deferred_interrupt() as signals:
        call = Call(signals, _line() if comm.rank == 0 else None)
        token = _current.set(call)
        try:
            call.show("meshing and assembling")
            yield call
            call.heed(comm)
        finally:
            _current.reset(token)
            call.show("")


def _line() -> Any:
    """None in a script or a terminal, which never import IPython for this."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is None:
        return None
    from IPython.display import display

    cell = shell.get_parent().get("msg_id")  # type: ignore[union-attr]
    if cell not in _lines:
        _lines.clear()
        _lines[cell] = display({"text/plain": ""}, raw=True, display_id=True)
    return _lines[cell]
