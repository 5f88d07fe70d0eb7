"""Unit vectors at the nodes of a distributed mesh: saving and gathering them. All is collective."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mpi4py import MPI

import numpy as np

from . import parallel
from .arrays import Floats
from .io.saved_state import BORDERS, Snapshot, read_snapshot, write_state
from .mesh.from_patch import space_of
from .mesh.patch import Patch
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

    @classmethod
    def read(cls, path: Path, comm: MPI.Comm) -> "Magnetisation":
        with parallel.failing_together(comm):
            snapshot = read_snapshot(path)
        (space, u), borders = space_of(snapshot.patch, comm), snapshot.borders
        return cls(space, u.reshape(-1, 3), snapshot.stack, lambda: borders)

    def layer(self, index: int) -> Floats:
        """At its mid-height."""
        return self.stack.at_mid_height(self.stack.split(self.u), index)

    def save(self, path: Path, extras: Mapping[str, np.ndarray] | None = None) -> None:
        borders = self.borders()
        added = {} if borders is None else {BORDERS: borders}
        write_state(path, self.space, self.u, self.stack, {**(extras or {}), **added})

    def sketch(self) -> Snapshot | None:
        """On rank 0, and no finer than a picture needs."""
        return self.on_root(_PICTURE_NODES // min(len(self.stack), 10))

    def on_root(self, most_nodes: int | None = None) -> Snapshot | None:
        pieces = self.space.comm.gather(self.space.cut_open(self.stack.split(self.u), most_nodes))
        return (
            None if pieces is None else Snapshot(Patch.joined(pieces), self.stack, self.borders())
        )

    @cached_property
    def everywhere(self) -> Snapshot:
        pieces = self.space.comm.allgather(self.space.cut_open(self.stack.split(self.u)))
        return Snapshot(Patch.joined(pieces), self.stack)
