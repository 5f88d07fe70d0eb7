"""Resample points that lie on no grid."""

import numpy as np

from ...arrays import Floats
from .grid import Grid
from .header import AXES, Header
from .placement import Axis, placed_grid

MAX_RESAMPLED_CELLS = 2**21
# Finer than the mean spacing, since meshes crowd their points where the field turns.
_CELLS_PER_POINT = 4


def resampled_grid(points: Floats, vectors: Floats, header: Header, noise: float) -> Grid:
    """Cells fill the box around the points, and each takes the vector of the nearest point."""
    from scipy.spatial import KDTree

    low, spans = points.min(axis=0), np.ptp(points, axis=0)
    spans[spans <= noise] = 0
    counts = _cell_counts(spans, min(_CELLS_PER_POINT * len(points), MAX_RESAMPLED_CELLS))
    steps = spans / counts
    x, y, z = (low[i] + (np.arange(counts[i]) + 0.5) * steps[i] for i in range(3))
    centres = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1)
    _, nearest = KDTree(points).query(centres)
    axes = [
        Axis(len(along), float(step) or header.extent(name), float(along[0]))
        for name, along, step in zip(AXES, (x, y, z), steps, strict=True)
    ]
    return placed_grid(vectors[nearest], axes, header)


def _cell_counts(spans: Floats, budget: int) -> list[int]:
    """Nearly cubic cells, at most `budget` of them. A direction thinner than one gets one."""
    widest_first = np.sort(spans[spans > 0])[::-1]
    for dimension in range(len(widest_first), 0, -1):
        side = (widest_first[:dimension].prod() / budget) ** (1 / dimension)
        if side <= widest_first[dimension - 1]:
            return [max(1, int(span / side)) for span in spans]
    return [1, 1, 1]
