"""Stopping in good order on Ctrl-C and SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from .interruption import Interrupted, watching

__all__ = ["Interrupted", "Signals", "deferred_signals"]


@dataclass
class Signals:
    received: int = 0

    def agreed(self, comm: MPI.Comm) -> int:
        """The signal that any rank has received, or 0."""
        return int(comm.allreduce(self.received, op=MPI.MAX)) if comm.size > 1 else self.received


@contextmanager
def deferred_signals() -> Iterator[Signals]:
    """Note the signals instead of dying of them. A second Ctrl-C is not deferred."""
    signals = Signals()
    if threading.current_thread() is not threading.main_thread():
        yield signals
        return

    def note(number: int, _: Any) -> None:
        signals.received = number
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with watching(lambda: signals.received):
            yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
