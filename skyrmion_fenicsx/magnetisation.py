"""Unit vectors at the nodes of a distributed mesh: saving and gathering them. All is collective."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mpi4py import MPI

import numpy as np

from .arrays import Floats
from .io.saved_state import BORDERS, Snapshot, read_snapshot, state_file, write_state
from .mesh.from_patch import space_of
from .mesh.patch import Patch
from .mesh.shared_patch import shared_on
from .mesh.space import Space
from .model.layers import Stack

_PICTURE_NODES = 150_000


@dataclass(frozen=True, eq=False)
class Magnetisation:
    """`u` has a row for each owned node and sheet."""

    space: Space
    u: Floats
    stack: Stack
    # Gives the borders between grains, for pictures.
    borders: Callable[[], Floats | None] = lambda: None
    # In A/m, as (owned cells, sheets), or on all ranks as (sheets,).
    Ms: Floats | None = None
    # The file that it was read from.
    source: Path | None = None

    @classmethod
    def read(cls, path: Path, comm: MPI.Comm) -> "Magnetisation":
        snapshot = read_snapshot(path, comm)
        (space, u), borders = space_of(snapshot.patch, comm), snapshot.borders
        source = state_file(path).resolve()
        return cls(space, u.reshape(-1, 3), snapshot.stack, lambda: borders, snapshot.Ms, source)

    def saturation(self) -> Floats | None:
        """Ms in A/m as (owned cells, sheets), read-only. A `Model` and an older file have none."""
        shape = len(self.space.cells), len(self.stack)
        return None if self.Ms is None else np.broadcast_to(self.Ms, shape)

    def layer(self, index: int) -> Floats:
        """At its mid-height."""
        return self.stack.at_mid_height(self.stack.split(self.u), index)

    def save(self, path: Path, extras: Mapping[str, np.ndarray] | None = None) -> None:
        borders = self.borders()
        added = {} if borders is None else {BORDERS: borders}
        write_state(path, self.space, self.u, self.stack, {**(extras or {}), **added}, self.Ms)

    def sketch(self) -> Snapshot | None:
        """On rank 0, and no finer than a picture needs."""
        return self.on_root(_PICTURE_NODES // min(len(self.stack), 10))

    def on_root(self, most_nodes: int | None = None) -> Snapshot | None:
        """Thinned to `most_nodes`, it loses an Ms that varies from cell to cell."""
        pieces = self.space.comm.gather(self._piece(most_nodes))
        return None if pieces is None else self._joined(pieces, self.borders())

    def seen_from(self, comm: MPI.Comm) -> Snapshot:
        """For the ranks of `comm` to look up points in. Only for other ranks is it gathered."""
        is_ours = self.space.comm.Compare(comm) != MPI.UNEQUAL
        return self._shared if is_ours else self.everywhere

    @cached_property
    def _shared(self) -> Snapshot:
        part = self.space.cut_open(self.stack.split(self.u))
        return Snapshot(shared_on(self.space, part), self.stack)

    @cached_property
    def everywhere(self) -> Snapshot:
        return self._joined(self.space.comm.allgather(self._piece(None)), None)

    def _piece(self, most_nodes: int | None) -> tuple[Patch, Floats | None]:
        patch = self.space.cut_open(self.stack.split(self.u), most_nodes)
        return patch, self.Ms if len(patch.cells) == len(self.space.cells) else None

    def _joined(
        self, pieces: list[tuple[Patch, Floats | None]], borders: Floats | None
    ) -> Snapshot:
        (patches, parts), Ms = zip(*pieces, strict=True), self.Ms
        if Ms is not None and Ms.ndim == 2:
            Ms = None if any(part is None for part in parts) else np.concatenate(parts)
        return Snapshot(Patch.joined(patches), self.stack, borders, Ms)
