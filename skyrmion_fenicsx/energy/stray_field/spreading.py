"""The map from nodal values to the grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices, cross_2d, row_norm
from .cells import Cells, proportional_rows, shape_functions
from .grid import Grid
from .quadrature import HIGHEST_TABULATED_DEGREE, batches, round_up, summed, triangle_rule

_POINTS_PER_BATCH = 2**15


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
            pattern = cells.saturation[:, sheets[:1]] * (area / (self._scale[sheets[0]] or 1))
            parts = _parts(replace(cells, points=points, saturation=pattern), grid, node_count)
            matrix = summed(parts, (node_count, grid.size))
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
            values = field[:, sheets].transpose(2, 3, 1, 0).reshape(-1, 3 * len(sheets))
            gathered = (matrix @ values).reshape(len(nodal), len(sheets), 3)
            nodal[:, sheets] = gathered * self._scale[sheets, None]


def _parts(cells: Cells, grid: Grid, node_count: int) -> Iterator[sparse.coo_array]:
    degrees = _quadrature_degrees(cells)
    for degree in np.unique(degrees):
        alike = np.flatnonzero((degrees == degree) & (cells.saturation[:, 0] != 0))
        points, weights = triangle_rule(int(degree))
        for some in batches(len(weights), _POINTS_PER_BATCH):
            geometry = shape_functions(cells.points.shape[1], points[some])
            tested = shape_functions(cells.nodes.shape[1], points[some])[0] * weights[some, None]
            for batch in batches(len(alike), _POINTS_PER_BATCH // len(tested)):
                positions, sampling = _sample(cells, alike[batch], geometry, tested, node_count)
                yield (sampling @ grid.splines(positions)).tocoo()


def _quadrature_degrees(cells: Cells) -> Indices:
    """Enough for a shape function times the shortest wave that the grid carries."""
    corners = cells.points[:, :3]
    diameter = row_norm(corners - np.roll(corners, 1, axis=1)).max(axis=1)
    degrees = cells.degree + 1 + round_up(2 * diameter)
    # In a large cell the points must also be as dense as the grid's. Sparser ones beat against
    # it, and the false charges add up over the whole area.
    degrees = np.maximum(degrees, round_up(3 * diameter))
    # Large cells share a few rules.
    return np.where(degrees > HIGHEST_TABULATED_DEGREE, 8 * round_up(degrees / 8), degrees)


def _sample(
    cells: Cells, chosen: Indices, geometry: Floats, tested: Floats, node_count: int
) -> tuple[Floats, sparse.csr_array]:
    """The quadrature points of some cells, and each node's weight at each."""
    positions, along_first, along_second = geometry[:, None] @ cells.points[chosen]
    density = np.abs(cross_2d(along_first, along_second)) * cells.saturation[chosen]
    values = density[..., None] * tested
    nodes = np.broadcast_to(cells.nodes[chosen, None], values.shape)
    starts = np.arange(density.size + 1, dtype=np.int32) * tested.shape[1]
    sampling = sparse.csc_array(
        (values.ravel(), nodes.ravel(), starts), shape=(node_count, density.size)
    )
    return positions.reshape(-1, 2), sampling.tocsr()
