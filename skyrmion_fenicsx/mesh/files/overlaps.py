"""Surfaces that were meshed apart, and so overlap, or touch without being joined."""

import numpy as np

from ...arrays import Floats, cross_2d
from ...errors import InputError
from ..triangulation import Triangulation

# Past this many crossings of a ray with the rim, only some of the rays are followed.
_MOST_CROSSINGS = 2_000_000
_CURE = "In a .geo file, join them with BooleanFragments or Coherence."


def check_seams(mesh: Triangulation) -> list[str]:
    """Refuses overlaps, and gives a warning for a seam, which may be meant as a cut."""
    cell, side = np.nonzero(np.isin(mesh.cell_edges, mesh.rim))
    start, end = (mesh.points[mesh.cells[cell, (side + step) % 3]] for step in (1, 2))
    if (_layers(mesh.centroids[cell], start, end) > 1).any():
        raise InputError(f"its surfaces overlap. {_CURE}")
    outside = (start + end) / 2 + 1e-3 * (end - start)[:, ::-1] * [1, -1]
    if (_layers(outside, start, end) > 0).any():
        return [f"surfaces touch without sharing nodes, so no exchange acts between them. {_CURE}"]
    return []


def _layers(points: Floats, start: Floats, end: Floats) -> Floats:
    """How many cells cover the points: the rim's signed crossings of a ray from each along x."""
    points = points[np.argsort(points[:, 1])]
    heights = np.sort([start[:, 1], end[:, 1]], axis=0)
    crossings = np.ptp(np.searchsorted(points[:, 1], heights), axis=0).sum()
    points = points[:: 1 + crossings // _MOST_CROSSINGS]
    first, last = np.searchsorted(points[:, 1], heights)
    edge = np.repeat(np.arange(len(start)), last - first)
    point = np.arange(len(edge)) + (last - np.cumsum(last - first))[edge]
    along = (end - start)[edge]
    upwards = np.sign(along[:, 1])
    is_ahead = upwards * cross_2d(along, points[point] - start[edge]) > 0
    return np.bincount(point, upwards * is_ahead, len(points)).astype(np.float64)
