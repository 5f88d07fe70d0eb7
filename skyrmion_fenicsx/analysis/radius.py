"""The area on which a finite-element field is positive."""

import numpy as np

from ..arrays import Floats, cross_2d
from ..mesh.reference import QUARTERS, lattice, shape_functions
from ..mesh.triangulation import SIDES

_NODES = np.concatenate([np.eye(3), np.eye(3)[SIDES].mean(axis=1)])
# From the six nodes of a cell to those of each of its quarters.
_QUARTERING = shape_functions(_NODES @ _NODES[QUARTERS], order=2).reshape(24, 6)
_DEPTH = 3


def positive_area(x: Floats, values: Floats) -> float:
    """For cells of three or six nodes, with positions `x` (cells, nodes, 2) and `values`."""
    if values.shape[1] == 3:
        return _linear(x, values)
    area = 0.0
    cells = np.concatenate([x, values[..., None]], axis=-1)
    for depth in range(_DEPTH + 1):
        # A quadratic lies between its Bernstein coefficients.
        corners, middles = cells[:, :3, 2], cells[:, 3:, 2]
        bounds = np.c_[corners, 2 * middles - corners[:, SIDES].mean(axis=2)]
        is_inside = bounds.min(axis=1) > 0
        area += _curved(cells[is_inside, :, :2])
        cells = cells[~is_inside & (bounds.max(axis=1) > 0)]
        if depth < _DEPTH:
            cells = (_QUARTERING @ cells).reshape(-1, 6, 3)
    # Straight pieces err at second order, which extrapolation removes.
    coarse, fine = (_piecewise_linear(cells, size) for size in (2, 4))
    return area + (4 * fine - coarse) / 3


def _piecewise_linear(cells: Floats, size: int) -> float:
    grid = lattice(size)
    pieces = (shape_functions(grid.barycentric, order=2) @ cells)[:, grid.cells(1)].reshape(
        -1, 3, 3
    )
    return _linear(pieces[..., :2], pieces[..., 2])


def _linear(x: Floats, values: Floats) -> float:
    areas = np.abs(cross_2d(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0])) / 2
    is_inside = values.min(axis=1) > 0
    is_cut = ~is_inside & (values.max(axis=1) > 0)
    low, middle, high = np.sort(values[is_cut], axis=1).T
    # The zero line cuts off the one corner whose sign differs.
    corner, other = np.where(middle > 0, low, high), np.where(middle > 0, high, low)
    cut_off = corner**2 / ((corner - middle) * (corner - other))
    return float(
        areas[is_inside].sum() + areas[is_cut] @ np.where(middle > 0, 1 - cut_off, cut_off)
    )


def _curved(x: Floats) -> float:
    start, end, middle = x[:, [1, 2, 0]], x[:, [2, 0, 1]], x[:, 3:]
    straight = cross_2d(x[:, 1] - x[:, 0], x[:, 2] - x[:, 0]) / 2
    return float(np.abs(straight + 2 / 3 * cross_2d(middle - start, end - start).sum(axis=1)).sum())
