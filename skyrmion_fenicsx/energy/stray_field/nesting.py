"""A fine grid only where the mesh is fine, inside a coarse one over the whole film.

Two grids differ only in how they couple points within the coarser one's near range. So the coarse
grid's operator, plus that difference on a window's cells, acts there as the fine one would.
"""

from collections.abc import Callable

import numpy as np
from dolfinx import fem

from ...arrays import Floats, Mask
from ...parallel import bounds
from .cells import cell_points
from .correction import StrayFieldCorrection
from .kernel import NEAR_RANGE

# Below this, a second and third set-up cost more than they save.
_LEAST_POINTS = 60_000
_LEAST_GAIN = 2
_MOST_OCTAVES = 8


def nested(
    build: Callable[..., StrayFieldCorrection],
    space: fem.FunctionSpace,
    spacing: float,
    points_per_feature: float,
) -> Callable[[Floats], Floats]:
    """Like `build(spacing)` on an open film, but cheaper if most of its cells are large.

    A field has no feature narrower than its nodes are apart. Collective.
    """
    coarser, window = _cheapest(space, spacing, points_per_feature)
    whole = build(coarser)
    if window is None:
        return whole
    # On the same points, what the coarse grid makes of a narrow wall cancels.
    rough = build(coarser, window=window, through=whole.grid.origin)
    fine = build(spacing, window=window)
    return lambda u: whole(u) - rough(u) + fine(u)


def _cheapest(
    space: fem.FunctionSpace, spacing: float, points_per_feature: float
) -> tuple[float, Mask | None]:
    """The coarse grid's spacing, and the owned cells of the window if one is needed."""
    comm, corners = space.mesh.comm, cell_points(space)[:, :3]
    low, high = corners.min(axis=1), corners.max(axis=1)

    def box(cells: Mask | slice) -> Floats:
        return bounds(comm, np.concatenate([low[cells], high[cells]]))

    everywhere = np.ptp(box(slice(None)), axis=0).prod() / spacing**2
    best: tuple[float, Mask | None] = spacing, None
    if everywhere < _LEAST_POINTS:
        return best
    fewest, enough = everywhere / _LEAST_GAIN, _node_gaps(corners, space) / points_per_feature
    for octaves in range(1, _MOST_OCTAVES + 1):
        coarser, window, points = spacing * 2**octaves, None, everywhere / 4**octaves
        first, last = box(enough < coarser)
        if np.isfinite(first).all():
            reach = NEAR_RANGE * coarser
            window = np.all((high > first - reach) & (low < last + reach), axis=1)
            points += np.ptp(box(window), axis=0).prod() * (spacing**-2 + coarser**-2)
        if points < fewest:
            fewest, best = points, (coarser, window)
        if everywhere / 4**octaves < _LEAST_POINTS / 4:
            break
    return best


def _node_gaps(corners: Floats, space: fem.FunctionSpace) -> Floats:
    """Across each cell's least height."""
    x, y = (corners - np.roll(corners, 1, axis=1)).T
    heights = np.abs(x[0] * y[1] - x[1] * y[0]) / np.hypot(x, y).max(axis=0)
    return np.asarray(heights / (space.dofmap.list.shape[1] // 3))
