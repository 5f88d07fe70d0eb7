"""Arrays of a state's file that are as long as its mesh, and that no rank holds whole."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from .. import parallel
from ..mesh.exchange import slab


@dataclass(frozen=True, eq=False)
class Rows:
    """To be saved: this rank's rows, which follow those of the lower ranks."""

    own: np.ndarray


@dataclass(frozen=True, eq=False)
class StoredRows:
    """Saved `Rows`, not yet read. They must be read before the file is replaced."""

    read_slab: Callable[[MPI.Comm], np.ndarray]


def own_rows(extra: Any, comm: MPI.Comm) -> np.ndarray:
    """This rank's run of the rows of an array, in whichever form it is held. Collective."""
    if isinstance(extra, Rows):
        return extra.own
    with parallel.failing_together(comm):
        return extra.read_slab(comm) if isinstance(extra, StoredRows) else slab(extra, comm)
