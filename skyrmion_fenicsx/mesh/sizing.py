"""How fine a mesh must be, and how large it may be."""

import math
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from .. import memory
from ..arrays import Floats
from ..errors import InputError
from ..model.mesh_options import MeshOptions

# By order: cells across the shortest length for a radius within 1%, and peak bytes for a node.
_CELLS_PER_LENGTH = {1: 5.0, 2: 1.6}
_BYTES_PER_NODE = {1: 2500, 2: 3500}
_FIRST_ADAPTIVE_CELLS = 800


def default_size(wall_width: float, bounds: Floats, order: int) -> float:
    """From the wall width, or in a film too small for walls from its own width."""
    shortest = min(wall_width, float(np.ptp(bounds, axis=0).min()) / 6)
    size = shortest / _CELLS_PER_LENGTH[order]
    unit = 10.0 ** (math.floor(math.log10(size)) - 1)
    return float(f"{math.floor(size / unit + 1e-9) * unit:.1e}")


def wall_cell_size(width: float, order: int) -> float:
    """The coarsest cells that hold a wall of this width, if roughly."""
    return width * (0.4 if order == 1 else 1.2)


def first_adaptive_size(wall_width: float, bounds: Floats, area: float, order: int) -> float:
    """Enough for a wall anywhere, if that takes few cells. In a large film they get their own."""
    narrowest = float(np.ptp(bounds, axis=0).min())
    resolved = min(wall_cell_size(wall_width, order), narrowest / 6)
    return max(resolved, math.sqrt(area / _FIRST_ADAPTIVE_CELLS * 4 / math.sqrt(3)))


@dataclass(frozen=True)
class NodeLimit:
    nodes: int
    order: int
    is_given: bool

    @classmethod
    def of(cls, options: MeshOptions, order: int, comm: MPI.Comm) -> "NodeLimit":
        if options.max_nodes is not None:
            return cls(options.max_nodes, order, True)
        return cls(memory.usable_bytes(comm) // _BYTES_PER_NODE[order], order, False)

    def adaptive_nodes(self, accuracy: float | None) -> int:
        """How far to refine for an accuracy that was asked for, or for the default mesh's own."""
        if self.is_given:
            return self.nodes
        return min(self.nodes, 300_000 if accuracy is None else 2_000_000)

    def check(self, nodes: float, size: float) -> None:
        if nodes > self.nodes:
            source = "mesh.max_nodes" if self.is_given else "what fits in memory"
            raise InputError(
                f"cells of {size:.3g} need about {nodes:.2g} nodes and "
                f"{nodes * _BYTES_PER_NODE[self.order] / 1e9:.3g} GB of memory, more than {source} "
                f"({self.nodes:,} nodes). Give a larger mesh.size, or mesh.accuracy to refine only "
                "where needed, or raise mesh.max_nodes to try all the same.",
                "mesh.size",
            )
