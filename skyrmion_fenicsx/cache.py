"""Keeping costly things while they still hold."""

import copy
from collections.abc import Callable, Hashable
from typing import Any, Self


class Cache:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def get[T](self, name: str, key: Hashable, build: Callable[[], T]) -> T:
        """The last thing built under `name` if its key was the same, or else a new one."""
        if name not in self._kept or self._kept[name][0] != key:
            self._kept.pop(name, None)
            self._kept[name] = key, build()
        found: T = self._kept[name][1]
        return found

    def fork(self) -> Self:
        """A cache that begins with the same things, and replaces them by itself."""
        forked = copy.copy(self)
        forked._kept = {
            name: (key, thing.fork() if isinstance(thing, Cache) else thing)
            for name, (key, thing) in self._kept.items()
        }
        return forked
