"""The map from nodal values to the grid."""

from collections.abc import Iterator
from dataclasses import dataclass

import basix
import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices, cross_2d, row_norm
from ...mesh.reference import QUARTERS
from .cells import Cells, proportional_rows, shape_functions
from .grid import Grid
from .quadrature import batches, round_up, summed

_POINTS_PER_BATCH = 2**14
# In grid steps. A larger cell is quartered, so that a tabulated rule and a small patch serve it.
_LARGEST_PIECE = 10.0
_REFERENCE_NODES = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.5], [0, 0.5], [0.5, 0]])


class Spreading:
    """∫ saturation · shape function · B-spline, with areas in squares of the grid spacing.

    Sheets whose saturations are proportional share a matrix.
    """

    def __init__(self, cells: Cells, grid: Grid, node_count: int) -> None:
        self._shape = grid.shape
        points = grid.coordinates(cells.points)
        area = np.prod(grid.steps / grid.spacing)
        labels, self._scale = proportional_rows(cells.saturation.T)
        self._groups = []
        for label in np.unique(labels):
            sheets = np.flatnonzero(labels == label)
            pattern = cells.saturation[:, sheets[0]] * (area / (self._scale[sheets[0]] or 1))
            filled = pattern != 0
            values = pattern[filled, None, None] * np.eye(cells.nodes.shape[1])
            pieces = _Pieces(points[filled], cells.nodes[filled], values)
            matrix = summed(_parts(pieces, grid, node_count), (node_count, grid.size))
            self._groups.append((sheets, matrix, matrix.T))

    def to_grid(self, nodal: Floats) -> Floats:
        """From (nodes, sheets, 3) to (3, sheets, *grid.shape)."""
        moments = np.empty((3, len(self._scale), *self._shape))
        for sheets, _, transpose in self._groups:
            values = nodal.take(sheets, axis=1) * self._scale[sheets, None]
            spread = transpose @ values.reshape(len(nodal), 3 * len(sheets))
            moments[:, sheets] = spread.reshape(*self._shape, -1, 3).transpose(3, 2, 0, 1)
        return moments

    def from_grid(self, field: Floats, nodal: Floats) -> None:
        """The transpose of `to_grid`, written into `nodal`."""
        for sheets, matrix, _ in self._groups:
            if len(sheets) == 1:  # SciPy is faster with one vector at a time than with three
                for axis, component in enumerate(field[:, sheets[0]]):
                    nodal[:, sheets[0], axis] = matrix @ component.ravel() * self._scale[sheets]
                continue
            values = field[:, sheets].transpose(2, 3, 1, 0).reshape(-1, 3 * len(sheets))
            gathered = (matrix @ values).reshape(len(nodal), len(sheets), 3)
            nodal[:, sheets] = gathered * self._scale[sheets, None]


@dataclass(frozen=True)
class _Pieces:
    """Cells or parts of cells, in grid units."""

    points: Floats
    nodes: Indices  # of the whole cell
    values: Floats  # (pieces, the piece's nodes, the cell's): saturation · shape function

    def __getitem__(self, chosen: Indices) -> "_Pieces":
        return _Pieces(self.points[chosen], self.nodes[chosen], self.values[chosen])

    def quartered(self) -> "_Pieces":
        linear = shape_functions(3, _REFERENCE_NODES)[0]
        positions = linear @ _REFERENCE_NODES[QUARTERS]

        def restricted(nodal: Floats) -> Floats:
            count = nodal.shape[1]
            shapes = shape_functions(count, positions[:, :count].reshape(-1, 2))[0]
            return (shapes @ nodal).reshape(-1, *nodal.shape[1:])

        return _Pieces(restricted(self.points), self.nodes.repeat(4, 0), restricted(self.values))


def _parts(pieces: _Pieces, grid: Grid, node_count: int) -> Iterator[sparse.csr_array]:
    corners = pieces.points[:, :3]
    diameter = row_norm(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    large = round_up(diameter) > _LARGEST_PIECE
    if large.any():
        yield from _parts(pieces[np.flatnonzero(large)].quartered(), grid, node_count)

    # Enough for a shape function times the shortest wave that the grid carries.
    degrees = pieces.nodes.shape[1] // 3 + 1 + round_up(2 * diameter)
    # In a large cell the points must also be as dense as the grid's. Sparser ones beat against
    # it, and the false charges add up over the whole area.
    degrees = np.maximum(degrees, round_up(3 * diameter))
    for degree in np.unique(degrees[~large]):
        alike = np.flatnonzero((degrees == degree) & ~large)
        points, weights = basix.make_quadrature(basix.CellType.triangle, int(degree))
        geometry = shape_functions(pieces.points.shape[1], points)
        tested = shape_functions(pieces.nodes.shape[1], points)[0].T * weights
        for batch in batches(len(alike), _POINTS_PER_BATCH // len(weights)):
            yield _integrals(pieces[alike[batch]], grid, geometry, tested, node_count)


def _integrals(
    pieces: _Pieces, grid: Grid, geometry: Floats, tested: Floats, node_count: int
) -> sparse.csr_array:
    """Dense on the patch of grid points under each piece, then summed by node."""
    positions, along_first, along_second = geometry[:, None] @ pieces.points
    density = (pieces.values.mT @ tested) * np.abs(cross_2d(along_first, along_second))[:, None]
    (i, x), (j, y) = (grid.splines(positions[..., axis], axis) for axis in range(2))
    weighted = density[:, :, None] * x.mT.copy()[:, None]
    patches = weighted.reshape(len(x), -1, x.shape[1]) @ y
    columns = ((i * grid.shape[1])[:, :, None] + j[:, None]).repeat(len(tested), axis=0)
    rows = np.arange(pieces.nodes.size + 1, dtype=np.int32)
    by_piece = sparse.csr_array(
        (patches.ravel(), columns.ravel(), rows * columns[0].size), shape=(len(columns), grid.size)
    )
    by_node = sparse.csc_array(
        (np.ones(len(columns)), pieces.nodes.ravel(), rows), shape=(node_count, len(columns))
    )
    return by_node.tocsr() @ by_piece
