"""The area on which a finite-element field is positive, and its first moments.

Cells are arrays (cells, nodes, 3) with x, y and the field at three or six nodes.
"""

import numpy as np

from ..arrays import Floats, Indices, cross_2d
from ..mesh.reference import QUARTERS, lattice, shape_functions
from ..mesh.triangulation import SIDES

_NODES = np.concatenate([np.eye(3), np.eye(3)[SIDES].mean(axis=1)])
# From the six nodes of a cell to those of each of its quarters.
_QUARTERING = shape_functions(_NODES @ _NODES[QUARTERS], order=2).reshape(24, 6)
_DEPTH = 3


def positive_moments(cells: Floats, groups: Indices, count: int) -> Floats:
    """The integrals of 1, x and y where the field is positive, for each of `count` groups."""

    def by_group(moments: Floats, groups: Indices) -> Floats:
        return np.stack([np.bincount(groups, column, count) for column in moments.T], axis=1)

    if cells.shape[1] == 3:
        return by_group(_linear(cells), groups)
    total = np.zeros((count, 3))
    for depth in range(_DEPTH + 1):
        # A quadratic lies between its Bernstein coefficients.
        corners, middles = cells[:, :3, 2], cells[:, 3:, 2]
        bounds = np.c_[corners, 2 * middles - corners[:, SIDES].mean(axis=2)]
        is_inside = bounds.min(axis=1) > 0
        total += by_group(_curved(cells[is_inside, :, :2]), groups[is_inside])
        is_cut = ~is_inside & (bounds.max(axis=1) > 0)
        cells, groups = cells[is_cut], groups[is_cut]
        if depth < _DEPTH:
            cells, groups = quartered(cells), np.repeat(groups, 4)
    # Straight pieces err at second order, which extrapolation removes.
    coarse, fine = (_piecewise_linear(cells, size) for size in (2, 4))
    return total + by_group((4 * fine - coarse) / 3, groups)


def quartered(cells: Floats) -> Floats:
    """The four six-node quarters of each cell in turn, in the order of QUARTERS."""
    return (_QUARTERING @ cells).reshape(-1, 6, 3)


def _piecewise_linear(cells: Floats, size: int) -> Floats:
    grid = lattice(size)
    pieces = (shape_functions(grid.barycentric, order=2) @ cells)[:, grid.cells(1)]
    return _linear(pieces.reshape(-1, 3, 3)).reshape(-1, size**2, 3).sum(axis=1)


def _linear(cells: Floats) -> Floats:
    is_positive = cells[..., 2] > 0
    positives = is_positive[:, 0].astype(np.int8) + is_positive[:, 1] + is_positive[:, 2]
    moments = _straight(*cells.transpose(1, 0, 2)) * (positives > 1)[:, None]
    cut = np.flatnonzero(positives % 3)
    # The zero line cuts off the one corner whose sign differs.
    is_added = positives[cut] == 1
    odd = (is_positive[cut] == is_added[:, None]).argmax(axis=1)
    corner, *others = (cells[cut, (odd + step) % 3] for step in range(3))
    ends = (corner + (end - corner) * corner[:, 2:] / (corner - end)[:, 2:] for end in others)
    moments[cut] += np.where(is_added, 1, -1)[:, None] * _straight(corner, *ends)
    return moments


def _straight(a: Floats, b: Floats, c: Floats) -> Floats:
    areas = np.abs(cross_2d(b - a, c - a)) / 2
    return np.c_[areas, areas[:, None] * (a + b + c)[:, :2] / 3]


def _curved(x: Floats) -> Floats:
    start, end, middle = x[:, [1, 2, 0]], x[:, [2, 0, 1]], x[:, 3:]
    a, b, c = x[:, 0], x[:, 1], x[:, 2]
    # Each side adds a parabolic segment, whose centroid is two fifths of the way up.
    areas = 2 / 3 * cross_2d(middle - start, end - start) * np.sign(cross_2d(b - a, c - a))[:, None]
    centroids = 0.3 * (start + end) + 0.4 * middle
    return _straight(a, b, c) + np.c_[areas.sum(axis=1), np.einsum("cs,csi->ci", areas, centroids)]
