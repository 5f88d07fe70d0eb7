"""Drawing a coloured film and its arrows, by matplotlib alone."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PolyCollection
from matplotlib.transforms import Affine2D

from ..arrays import Floats
from ..mesh.patch import Patch
from ..mesh.reference import lattice, shape_functions

_PIXELS = 1400
_CELLS_AT_ONCE = 50_000
_ARROW = np.array(
    [-0.5 - 0.05j, 0.05 - 0.05j, 0.05 - 0.2j, 0.5, 0.05 + 0.2j, 0.05 + 0.05j, -0.5 + 0.05j]
)


def draw_film(axes: Any, patch: Patch, heights: Floats, colours: str, scale: float) -> None:
    """`heights` at the points run from −1 to 1. The axes show lengths times `scale`."""
    box = film_box(patch)
    extent = np.ptp(box, axis=0)
    size = np.maximum(np.rint(_PIXELS * extent / extent.max()), 16).astype(int)
    canvas: Any = RendererAgg(int(size[0]), int(size[1]), dpi=72)
    for start in range(0, len(patch.cells), _CELLS_AT_ONCE):
        corners = _triangles(patch, heights, slice(start, start + _CELLS_AT_ONCE))
        # Shaded in grey and coloured afterwards, since a blend of two colours is not on their map.
        greys = np.ones((len(corners), 3, 4))
        greys[..., :3] = (corners[..., 2:].clip(-1, 1) + 1) / 2
        pixels = (corners[..., :2] - box[0]) / extent * size
        canvas.draw_gouraud_triangles(canvas.new_gc(), pixels, greys, Affine2D())
    shaded = np.asarray(canvas.buffer_rgba())
    image = colormaps[colours].resampled(256)(shaded[..., 0], bytes=True)
    image[shaded[..., 3] < 128] = 255
    axes.imshow(image[..., :3], extent=box.T.ravel() * scale)


def draw_arrows(axes: Any, middles: Floats, vectors: Floats) -> None:
    outlines = (middles @ [1, 1j])[:, None] + (vectors @ [1, 1j])[:, None] * _ARROW
    shapes: Any = np.stack([outlines.real, outlines.imag], axis=-1)
    axes.add_collection(PolyCollection(shapes, facecolors="black", linewidths=0), autolim=False)


def film_box(patch: Patch) -> Floats:
    """The corners of what `draw_film` shows."""
    return patch.bounds + np.array([[-0.01], [0.01]]) * np.ptp(patch.bounds, axis=0).max()


def _triangles(patch: Patch, heights: Floats, cells: slice) -> Floats:
    """x, y and height at the corners of triangles that are small enough to look curved."""
    nodes = patch.cells[cells]
    nodal = np.dstack([patch.points[nodes], heights[nodes]])
    if patch.order == 1:
        return nodal
    grid = lattice(4 if len(patch.cells) < 20_000 else 2)
    return (shape_functions(grid.barycentric, order=2) @ nodal)[:, grid.cells(1)].reshape(-1, 3, 3)
