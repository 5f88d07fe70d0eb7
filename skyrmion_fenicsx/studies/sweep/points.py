"""The folders of a sweep's points, and which of them count."""

import tomllib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ...io.bare_folder import BARE_RUN
from ...io.case.writing import for_file
from ...io.folder import STATE, Folder, point_folder
from ...io.ledger import Ledger
from ...model.keys import flattened, overlap, value_at
from ..study import Summary
from .plan import Plan

_UNFINISHED = "# This point has no result. The case of its sweep is ../case.toml.\n"


class Done(NamedTuple):
    summary: Summary
    # The checksum of its state. Empty if it has none, or if version 0.1.0 wrote it.
    state: str = ""


class Source(NamedTuple):
    """The point that another starts from, and the checksum of its state."""

    point: int
    state: str


@dataclass(frozen=True, eq=False)
class Points:
    """Only the first rank of a team looks at the disk through this."""

    plan: Plan
    path: Path
    run: str
    kept: dict[Path, Path]

    def folder(self, point: int) -> Folder:
        path = point_folder(self.path, point)
        return Folder(path, is_point=True, may_be_bare=self.run == BARE_RUN)

    def finished(self, sweep: Folder) -> dict[int, Done]:
        """Not those that failed, since the cause may have passed, nor yet what follows them."""
        found: dict[int, Done] = {}
        for point, folder in sweep.points.items():
            if point >= len(self.plan.grid):
                break
            before = self.plan.grid.before(point)
            if before is None or before in found:
                source = None if before is None else Source(before, found[before].state)
                if self.belongs(folder, point, source) and (done := self.done_in(folder)):
                    found[point] = done
        return found

    def belongs(self, folder: Folder, point: int, source: Source | None) -> bool:
        """Whether its files come from this run, at this point, and from this state."""
        ledger, follows = folder.ledger, source.state if source else None
        if ledger is None or ledger.run != self.run:
            return False
        if self.run == BARE_RUN and not self._agrees(tomllib.loads(ledger.case), point, source):
            return False
        if ledger.point is None:
            return not follows
        return (ledger.point, ledger.follows) == (point, follows)

    @staticmethod
    def done_in(folder: Folder) -> Done | None:
        summary, state = folder.summary(), folder.stamp(STATE)
        if summary is None or state is None:
            return None
        folder.drop_checkpoint()
        return Done(summary, state.digest)

    def begin(
        self,
        folder: Folder,
        point: int,
        source: Source | None,
        carried: Collection[str],
        scratch: str,
    ) -> None:
        follows = source.state if source else None
        folder.begin(Ledger(_UNFINISHED, self.run, point, follows, scratch=scratch), carried)
        folder.clear()

    def _agrees(self, tables: dict[str, Any], point: int, source: Source | None) -> bool:
        """All that tells one sweep of version 0.1.0 from another is the cases of their points."""
        if not tables:
            return True
        grid, found = self.plan.grid, dict(flattened(tables))
        for axis, index in zip(grid.axes, grid.indices(point), strict=True):
            wanted = axis.values[index]
            with suppress(LookupError, TypeError, ValueError):
                value = value_at(tables, axis.key)
                if axis.key == "field.B" and isinstance(wanted, int | float):
                    value = value[2]
                is_comparable = isinstance(wanted, int | float | list | str)
                if is_comparable and not axis.key.endswith("file") and value != wanted:
                    return False
        start = found.get("initial.file")
        if source is not None and start != str(point_folder(Path(".."), source.point) / STATE):
            return False
        return all(found.get(key, value) == value for key, value in self._fixed.items())

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        """The keys that are the same at all points."""
        free = [axis.key for axis in self.plan.grid.axes] + ["output.pictures"]
        return {
            key: value
            for key, value in flattened(for_file(self.plan.base.tables()))
            if not key.endswith("file") and not any(overlap(key, other) for other in free)
        }
