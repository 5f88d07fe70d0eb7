"""The regular grid over the film, and the B-splines that tie points to it."""

from dataclasses import dataclass
from math import comb, factorial

from mpi4py import MPI

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...errors import GridTooLarge
from ...parallel import largest
from .cells import Cells
from .kernel import SPLINE_ORDER
from .quadrature import round_up

MAX_GRID_POINTS = 2048**2


@dataclass(frozen=True)
class Grid:
    origin: Floats
    spacing: float
    shape: tuple[int, int]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def coordinates(self, points: Floats) -> Floats:
        """Positions in grid units, in which the grid's points are whole numbers from 0."""
        return (points - self.origin) / self.spacing

    def splines(self, coordinates: Floats) -> sparse.csr_array:
        """The value of each grid point's B-spline (columns) at each position (rows)."""
        below = np.floor(coordinates)
        x, y = (
            np.vander(offset, SPLINE_ORDER, increasing=True) @ _SPLINE_PIECES
            for offset in (coordinates - below).T
        )
        first = below.astype(np.int32) - (SPLINE_ORDER // 2 - 1)
        steps = np.arange(SPLINE_ORDER, dtype=np.int32)
        stencil = (steps[:, None] * self.shape[1] + steps).ravel()
        columns = (first[:, 0] * self.shape[1] + first[:, 1])[:, None] + stencil
        starts = np.arange(len(coordinates) + 1, dtype=np.int32) * len(stencil)
        return sparse.csr_array(
            (np.einsum("pi,pj->pij", x, y).ravel(), columns.ravel(), starts),
            shape=(len(coordinates), self.size),
        )


def covering_grid(comm: MPI.Comm, cells: Cells, spacing: float) -> Grid:
    """The grid that holds the splines of all ranks' cells, centred on them."""
    hull = _control_points(cells.points).reshape(-1, 2).T
    low = np.array([-largest(comm, -axis, -np.inf) for axis in hull])
    high = np.array([largest(comm, axis, -np.inf) for axis in hull])
    steps = (high - low) / spacing
    margin = SPLINE_ORDER + 1
    if not np.prod(np.ceil(steps) + margin) <= MAX_GRID_POINTS:
        raise GridTooLarge(
            f"The full stray field needs a grid of {steps[0] + margin:.0f} × "
            f"{steps[1] + margin:.0f} points for this film, and the limit is "
            f"{MAX_GRID_POINTS:,} points in all. Ask for less accuracy, make the film smaller, "
            'or use stray_field = "local".'
        )
    counts = round_up(steps) + margin
    origin = (low + high - (counts - 1) * spacing) / 2
    return Grid(origin, spacing, (int(counts[0]), int(counts[1])))


def _control_points(points: Floats) -> Floats:
    """Bézier points. A curved cell can bulge past its nodes, but not past these."""
    if points.shape[1] == 3:
        return points
    corners = points[:, :3]
    chord_middles = (corners.sum(axis=1, keepdims=True) - corners) / 2
    return np.concatenate([corners, 2 * points[:, 3:] - chord_middles], axis=1)


def _spline_pieces(order: int) -> Floats:
    """Row p, column j: the coefficient of offsetᵖ in the spline of a stencil's jth point."""
    pieces = np.zeros((order, order))
    for power, point in np.ndindex(order, order):
        piece = order - 1 - point
        pieces[power, point] = comb(order - 1, power) * sum(
            (-1) ** knot * comb(order, knot) * (piece - knot) ** (order - 1 - power)
            for knot in range(piece + 1)
        )
    return pieces / factorial(order - 1)


_SPLINE_PIECES = _spline_pieces(SPLINE_ORDER)
