"""Drawing a coloured film and its arrows, by matplotlib alone."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.collections import PolyCollection
from matplotlib.image import AxesImage
from matplotlib.transforms import Affine2D

from ..arrays import Floats
from ..mesh.patch import Patch
from ..mesh.reference import lattice, shape_functions

DPI = 300
_PIXELS = 1400
_CELLS_AT_ONCE = 50_000
_ARROW = np.array(
    [-0.5 - 0.05j, 0.05 - 0.05j, 0.05 - 0.2j, 0.5, 0.05 + 0.2j, 0.05 + 0.05j, -0.5 + 0.05j]
)


class _Pixels(AxesImage):
    """Copied as it is wherever it fits pixel for pixel. Resampling takes longer than shading."""

    rgba: np.ndarray

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        low, high = self.get_transform().transform(np.reshape(self.get_extent(), (2, 2)).T)
        misfit = np.abs((high - low) * magnification - self.rgba.shape[1::-1]).max()
        if unsampled or misfit > 1:
            return super().make_image(renderer, magnification, unsampled)
        return self.rgba[::-1].copy(), low[0], low[1], None


def draw_film(
    axes: Any, patch: Patch, heights: Floats, colours: str, scale: float, dpi: float | None = None
) -> None:
    """`heights` at the points run from −1 to 1. The axes show lengths times `scale`.

    Unit vectors in their place are coloured by their angle, paler upwards and darker downwards.
    Given the picture's `dpi`, the film is drawn pixel for pixel, which is faster.
    """
    box = film_box(patch)
    extent = np.ptp(box, axis=0)
    across = _PIXELS if dpi is None else max(axes.bbox.size) / axes.figure.dpi * dpi
    size = np.maximum(np.rint(across * extent / extent.max()), 16).astype(int)
    canvas: Any = RendererAgg(int(size[0]), int(size[1]), dpi=72)
    for start in range(0, len(patch.cells), _CELLS_AT_ONCE):
        corners = _triangles(patch, heights, slice(start, start + _CELLS_AT_ONCE))
        # Shaded in grey and coloured afterwards, since a blend of two colours is not on their map.
        greys = np.ones((len(corners), 3, 4))
        greys[..., :3] = (corners[..., 2:].clip(-1, 1) + 1) / 2
        places = (corners[..., :2] - box[0]) / extent * size
        canvas.draw_gouraud_triangles(canvas.new_gc(), places, greys, Affine2D())
    shaded = np.asarray(canvas.buffer_rgba())
    if heights.ndim == 1:
        table = colormaps[colours].resampled(256)(np.arange(256), bytes=True)
        # Four bytes at a time.
        image = table.view(np.uint32)[shaded[..., 0]].view(np.uint8)
    else:
        x, y, z = np.moveaxis(shaded[..., :3] / np.float32(127.5) - 1, -1, 0)
        image = colormaps[colours](np.arctan2(y, x) / (2 * np.pi) + 0.5, bytes=True)
        tilt = (z**2)[..., None]
        image[..., :3] = (1 - tilt) * image[..., :3] + tilt * 235 * (z > 0)[..., None]
    image.view(np.uint32)[shaded[..., 3] < 128] = 0xFFFFFFFF
    pixels = _Pixels(axes)
    pixels.rgba = image
    pixels.set_data(image[..., :3])
    axes.add_image(pixels)
    pixels.set_extent(tuple(box.T.ravel() * scale))
    axes.set_aspect("equal")


def draw_arrows(axes: Any, middles: Floats, vectors: Floats) -> None:
    """Over a film that has been drawn: black, or white where it is dark."""
    outlines = (middles @ [1, 1j])[:, None] + (vectors @ [1, 1j])[:, None] * _ARROW
    shapes: Any = np.stack([outlines.real, outlines.imag], axis=-1)
    image, (left, right, bottom, top) = axes.images[0].get_array(), axes.images[0].get_extent()
    places = (middles - [left, top]) / [right - left, bottom - top]
    column, row = (places.clip(0, 1) * np.subtract(image.shape[1::-1], 1)).astype(int).T
    is_dark = np.asarray(image[row, column]) @ [0.3, 0.6, 0.1] < 90
    colours = np.where(is_dark, "white", "black").tolist()
    axes.add_collection(PolyCollection(shapes, facecolors=colours, linewidths=0), autolim=False)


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
    fine = shape_functions(grid.barycentric, order=2) @ nodal
    return fine[:, grid.cells(1)].reshape(-1, 3, nodal.shape[-1])
