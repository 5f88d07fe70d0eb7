"""The cells that a rank owns, as plain arrays."""

from dataclasses import dataclass

import basix
import numpy as np
from dolfinx import fem

from ...arrays import Floats, Indices


@dataclass(frozen=True)
class Cells:
    """Both `points` and `nodes` list the corners, then any midpoints of the sides opposite."""

    points: Floats  # (cells, 3 or 6, 2)
    nodes: Indices  # (cells, 3 or 6), numbered on this rank, ghosts included
    saturation: Floats  # (cells, sheets)

    @property
    def degree(self) -> int:
        return self.nodes.shape[1] // 3


def owned_cells(space: fem.FunctionSpace, saturation: Floats, sheets: int) -> Cells:
    mesh = space.mesh
    count = mesh.topology.index_map(2).size_local
    saturation = np.asarray(saturation, dtype=np.float64)
    columns = saturation if saturation.ndim == 2 else saturation.reshape(-1, 1)
    return Cells(
        points=mesh.geometry.x[:, :2][mesh.geometry.dofmaps[0][:count]].astype(np.float64),
        nodes=space.dofmap.list[:count],
        saturation=np.broadcast_to(columns, (count, sheets)),
    )


def proportional_rows(rows: Floats) -> tuple[Indices, Floats]:
    """A label for each row, and its entry of largest size. Rows of one label are proportional."""
    if rows.size == 0:
        return np.zeros(len(rows), dtype=np.int64), np.zeros(len(rows))
    scale = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    shapes = np.round(rows / np.where(scale == 0, 1, scale)[:, None], 13) + 0.0
    as_bytes = np.ascontiguousarray(shapes).view(f"V{shapes[0].nbytes}").ravel()
    return np.unique(as_bytes, return_inverse=True)[1], scale


def shape_functions(node_count: int, points: Floats) -> Floats:
    """Values, then the two derivatives, on a triangle of 3 or 6 nodes: (3, points, nodes)."""
    element = basix.create_element(
        basix.ElementFamily.P,
        basix.CellType.triangle,
        node_count // 3,
        basix.LagrangeVariant.equispaced,
    )
    return np.asarray(element.tabulate(1, points))[..., 0]
