"""Unit vectors at the nodes of a distributed mesh, and gathering them. All is collective."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from .arrays import Floats
from .io.saved_state import Snapshot, write_state
from .mesh.patch import Patch
from .mesh.space import Space

_PICTURE_NODES = 150_000


@dataclass(frozen=True, eq=False)
class Magnetisation:
    """`thickness` is None for a dimensionless one."""

    space: Space
    u: Floats
    thickness: float | None

    def save(self, path: Path, extras: Mapping[str, np.ndarray] | None = None) -> None:
        write_state(path, self.space, self.u, self.thickness, extras)

    def sketch(self) -> Snapshot | None:
        """On rank 0, and no finer than a picture needs."""
        return self.on_root(_PICTURE_NODES)

    def on_root(self, most_nodes: int | None = None) -> Snapshot | None:
        pieces = self.space.comm.gather(self._piece(most_nodes or self.space.nodes))
        return None if pieces is None else self._joined(pieces)

    @cached_property
    def everywhere(self) -> Snapshot:
        return self._joined(self.space.comm.allgather(self._piece(self.space.nodes)))

    def _piece(self, most_nodes: int) -> tuple[np.ndarray, ...]:
        space = self.space
        cells = space.thinned_cells(most_nodes)
        used = np.unique(cells)
        numbers = space.index_map.local_to_global(np.arange(len(space.x), dtype=np.int32))
        return numbers[used], space.x[used], space.ghosted(self.u)[used], numbers[cells]

    def _joined(self, pieces: list[tuple[np.ndarray, ...]]) -> Snapshot:
        numbers, x, values, cells = (np.concatenate(column) for column in zip(*pieces, strict=True))
        numbers, first = np.unique(numbers, return_index=True)
        return Snapshot(
            Patch(x[first], np.searchsorted(numbers, cells), values[first]), self.thickness
        )
