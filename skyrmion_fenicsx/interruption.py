"""A signal that was put off, for code that waits and cannot reach the next checkpoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_sources: list[Callable[[], int]] = []


class Interrupted(Exception):
    """A signal came, and what could be saved has been."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def watching(received: Callable[[], int]) -> Iterator[None]:
    """Within the block, `received` gives the signal that has been put off, or 0."""
    _sources.append(received)
    try:
        yield
    finally:
        _sources.remove(received)


def stop_if_signalled() -> None:
    for received in _sources:
        if number := received():
            raise Interrupted(number)
