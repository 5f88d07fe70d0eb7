"""Surfaces that were meshed apart, and so overlap, or touch without being joined."""

import numpy as np

from ..arrays import Floats, cross_2d, row_dot
from ..errors import InputError
from .triangulation import Triangulation

_MOST_PROBES = 1000
_PAIRS_AT_ONCE = 1_000_000
_CURE = "In a .geo file, join them with BooleanFragments or Coherence."


def check_seams(mesh: Triangulation) -> list[str]:
    """Refuses overlaps, and gives a warning for a seam, which may be meant as a cut."""
    cell, side = np.nonzero(np.isin(mesh.cell_edges, mesh.rim))
    start, end = (mesh.points[mesh.cells[cell, (side + step) % 3]] for step in (1, 2))
    probed = slice(None, None, 1 + len(cell) // _MOST_PROBES)
    if (_layers(mesh.centroids[cell[probed]], start, end) > 1).any():
        raise InputError(f"its surfaces overlap. {_CURE}")
    outside = (start + end) / 2 + 1e-3 * (end - start)[:, ::-1] * [1, -1]
    if (_layers(outside[probed], start, end) > 0).any():
        return [f"surfaces touch without sharing nodes, so no exchange acts between them. {_CURE}"]
    return []


def _layers(points: Floats, start: Floats, end: Floats) -> Floats:
    """How many cells cover each point: the winding number of the rim around it."""
    angles = []
    for batch in np.array_split(points, 1 + len(points) * len(start) // _PAIRS_AT_ONCE):
        a, b = start - batch[:, None], end - batch[:, None]
        angles.append(np.arctan2(cross_2d(a, b), row_dot(a, b)).sum(axis=1))
    return np.asarray(np.rint(np.concatenate(angles) / (2 * np.pi)))
