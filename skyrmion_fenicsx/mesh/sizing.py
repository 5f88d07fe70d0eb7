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
_OUTLINE_TOLERANCE = {1: 0.1, 2: 0.03}


def default_size(wall_width: float, bounds: Floats, order: int) -> float:
    """From the wall width, or in a film too small for walls from its own size."""
    sides = np.ptp(bounds, axis=0)
    shortest = min(wall_width, math.sqrt(sides.prod()) / 6)
    # Across a wire m hardly turns, so a few cells do.
    size = min(shortest / _CELLS_PER_LENGTH[order], float(sides.min()) * order / 4)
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


def outline_tolerance(order: int, accuracy: float | None) -> float:
    """How far, in cells, a curve may lie from the short sides of a polygon that it stands for.

    It keeps their area, so that the error in the energy is of second order in this distance.
    """
    return min(_OUTLINE_TOLERANCE[order], 10 * (accuracy or 1))


@dataclass(frozen=True)
class NodeLimit:
    """The most nodes of the planar mesh, each of which holds m in all `sheets` of a stack."""

    nodes: int
    order: int
    is_given: bool
    sheets: int = 1

    @classmethod
    def of(cls, options: MeshOptions, order: int, comm: MPI.Comm, sheets: int = 1) -> "NodeLimit":
        if options.max_nodes is not None:
            return cls(options.max_nodes, order, True, sheets)
        return cls(
            memory.usable_bytes(comm) // (_BYTES_PER_NODE[order] * sheets), order, False, sheets
        )

    def adaptive_nodes(self, accuracy: float | None) -> int:
        """How far to refine for an accuracy that was asked for, or for the default mesh's own."""
        if self.is_given:
            return self.nodes
        return min(self.nodes, 300_000 if accuracy is None else 2_000_000)

    def check(self, nodes: float, size: float) -> None:
        if nodes > self.nodes:
            source = "mesh.max_nodes" if self.is_given else "what fits in memory"
            gigabytes = nodes * self.sheets * _BYTES_PER_NODE[self.order] / 1e9
            stack = f" in each of {self.sheets:,} layers and slices," * (self.sheets > 1)
            fewer = "fewer layers or slices, " * (self.sheets > 1 and not self.is_given)
            raise InputError(
                f"cells of {size:.3g} need about {nodes:.2g} nodes{stack} and {gigabytes:.3g} GB "
                f"of memory, more than {source} ({self.nodes:,} nodes). Give {fewer}a larger "
                "mesh.size, or mesh.accuracy to refine only where needed, or raise mesh.max_nodes "
                "to try all the same.",
                "mesh.size",
            )
