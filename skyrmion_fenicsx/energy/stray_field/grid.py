"""The regular grid over the film, and the B-splines that tie points to it."""

from dataclasses import dataclass
from math import comb, factorial

from mpi4py import MPI

import numpy as np
from scipy import fft

from ...arrays import Floats, Indices
from ...errors import GridTooLarge, InputError
from ...parallel import bounds
from .cells import Cells
from .kernel import SPLINE_ORDER
from .quadrature import round_up

MAX_GRID_POINTS = 2048**2
# The sheets share most of the memory, so together they may have this many times the points.
_FULL_GRIDS = 4


@dataclass(frozen=True)
class Grid:
    origin: Floats
    spacing: float
    shape: tuple[int, int]
    period: Floats  # 0 along an open axis

    @property
    def steps(self) -> Floats:
        """The distance between points along each axis. A periodic one's fits the period."""
        return np.where(self.period > 0, self.period / self.shape, self.spacing)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def coordinates(self, points: Floats) -> Floats:
        """Positions in grid units, in which the grid's points are whole numbers from 0."""
        return (points - self.origin) / self.steps

    def splines(self, coordinates: Floats, axis: int) -> tuple[Indices, Floats]:
        """For groups of nearby coordinates (groups, points) along one axis, the grid's indices that
        each group touches, and their B-splines' values: (groups, width), (groups, points, width).
        """
        below = np.floor(coordinates)
        powers = np.ones((SPLINE_ORDER, below.size))
        offset = (coordinates - below).ravel()
        for power in range(1, SPLINE_ORDER):
            powers[power] = powers[power - 1] * offset
        lowest = below.min(axis=1, keepdims=True)
        start = (below - lowest).astype(np.intp).ravel()
        width = start.max() + SPLINE_ORDER
        values = np.zeros(below.size * width)
        start += np.arange(below.size) * width
        for point, spline in enumerate(_SPLINE_PIECES.T @ powers):
            values[start + point] = spline
        indices = (lowest + np.arange(width) - SPLINE_ORDER // 2 + 1).astype(np.int32)
        # A periodic axis wraps round. Past an open one's end, the values are 0.
        return indices % self.shape[axis], values.reshape(*below.shape, width)


def covering_grid(
    comm: MPI.Comm,
    cells: Cells,
    spacing: float,
    period: tuple[float, float],
    counts: tuple[int, int] | None,
) -> Grid:
    """The grid that holds the splines of all ranks' cells, centred on them along open axes."""
    lengths = np.array(period, dtype=np.float64)
    if not np.all((lengths >= 0) & (lengths < np.inf)):
        raise InputError(f"A period must be positive, or 0 along an open direction, not {period}.")
    periodic = lengths > 0
    low, high = bounds(comm, _control_points(cells.points).reshape(-1, 2))
    steps = np.where(periodic, lengths, high - low) / spacing
    margin = np.where(periodic, 0, SPLINE_ORDER + 1)
    _check_size(np.ceil(steps) + margin, cells.saturation.shape[1])
    shape = round_up(steps) + margin
    for axis in np.flatnonzero(periodic):
        fitting = fft.next_fast_len(max(shape[axis], 1), real=True)
        shape[axis] = fitting if counts is None else counts[axis]
    origin = np.where(periodic, low, (low + high - (shape - 1) * spacing) / 2)
    return Grid(origin, spacing, (int(shape[0]), int(shape[1])), lengths)


def _check_size(shape: Floats, sheets: int) -> None:
    limit = min(MAX_GRID_POINTS, _FULL_GRIDS * MAX_GRID_POINTS // sheets)
    if not np.prod(shape) <= limit:
        stack = f" with {sheets} layers or slices" if limit < MAX_GRID_POINTS else ""
        raise GridTooLarge(
            f"The full stray field needs a grid of {shape[0]:.0f} × {shape[1]:.0f} points for "
            f"this film, and the limit is {limit:,} points in all{stack}. Ask for less accuracy, "
            'make the film smaller, or use stray_field = "local".'
        )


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
