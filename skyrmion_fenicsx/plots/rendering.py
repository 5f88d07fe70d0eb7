"""Rendering a coloured film with arrows to an image, by pyvista and without a screen."""

import ctypes
import os
import sys
from typing import Any

import numpy as np

from ..arrays import Floats
from ..mesh.patch import Patch
from ..mesh.reference import lattice, shape_functions

_PIXELS = 1400
_HEADLESS_DRIVERS = {
    "vtkEGLRenderWindow": ("libEGL_mesa.so.0", "libEGL_nvidia.so.0"),
    "vtkOSOpenGLRenderWindow": ("libOSMesa.so.8", "libOSMesa.so.6"),
}


def render(
    patch: Patch, heights: Floats, colours: str, arrows: tuple[Floats, Floats] | None
) -> tuple[np.ndarray, Floats]:
    """The image, and the corners of the box that it shows.

    `heights` at the points run from −1 to 1. `arrows` are their middles and their vectors.
    """
    _choose_driver()
    import pyvista

    middle, extent = patch.bounds.mean(axis=0), np.ptp(patch.bounds, axis=0)
    unit = extent.max()  # OpenGL works in single precision
    extent = extent + 0.02 * unit
    size = np.maximum(np.rint(_PIXELS * extent / extent.max()), 16).astype(int)
    plotter = pyvista.Plotter(off_screen=True, window_size=size.tolist(), lighting="none")
    try:
        plotter.set_background("white")
        points, triangles, heights = _triangles(patch, heights)
        film = pyvista.PolyData.from_regular_faces(_lifted((points - middle) / unit, 0), triangles)
        plotter.add_mesh(
            film, scalars=heights, cmap=colours, clim=(-1, 1), lighting=False, show_scalar_bar=False
        )
        if arrows is not None and len(arrows[0]):
            shapes = _arrow_shapes(pyvista, (arrows[0] - middle) / unit, arrows[1] / unit)
            plotter.add_mesh(shapes, color="black", lighting=False)
        plotter.enable_parallel_projection()
        plotter.camera_position = [(0, 0, 2), (0, 0, 0), (0, 1, 0)]
        extent[1] = extent[0] * size[1] / size[0]
        plotter.camera.parallel_scale = extent[1] / unit / 2
        image = plotter.screenshot(return_img=True)
    finally:
        plotter.close()
    return np.asarray(image), middle + np.outer([-0.5, 0.5], extent)


def _triangles(patch: Patch, heights: Floats) -> tuple[Floats, np.ndarray, Floats]:
    """Linear triangles, small enough to show a quadratic field and curved sides."""
    if patch.order == 1:
        return patch.points, patch.cells, heights
    grid = lattice(4 if len(patch.cells) < 20_000 else 2)
    nodal = np.c_[patch.points, heights][patch.cells]
    samples = (shape_functions(grid.barycentric, order=2) @ nodal).reshape(-1, 3)
    triangles = grid.cells(1) + len(grid.ij) * np.arange(len(patch.cells))[:, None, None]
    return samples[:, :2], triangles.reshape(-1, 3), samples[:, 2]


def _arrow_shapes(pyvista: Any, middles: Floats, vectors: Floats) -> Any:
    outline = np.array(
        [-0.5 - 0.05j, 0.1 - 0.05j, 0.1 + 0.05j, -0.5 + 0.05j, 0.05 - 0.2j, 0.5, 0.05 + 0.2j]
    )
    points = (middles @ [1, 1j])[:, None] + (vectors @ [1, 1j])[:, None] * outline
    faces = np.array([[0, 1, 2], [0, 2, 3], [4, 5, 6]]) + 7 * np.arange(len(middles))[:, None, None]
    flat = np.c_[points.real.ravel(), points.imag.ravel()]
    return pyvista.PolyData.from_regular_faces(_lifted(flat, 0.01), faces.reshape(-1, 3))


def _lifted(points: Floats, z: float) -> Floats:
    return np.c_[points, np.full(len(points), z)]


def _choose_driver() -> None:
    """VTK ends the whole process if it finds no OpenGL, so look for one first."""
    if sys.platform != "linux" or "VTK_DEFAULT_OPENGL_WINDOW" in os.environ:
        return
    for window, libraries in _HEADLESS_DRIVERS.items():
        has_loader = "EGL" not in window or _loads("libEGL.so.1")
        if has_loader and any(_loads(library) for library in libraries):
            os.environ["VTK_DEFAULT_OPENGL_WINDOW"] = window
            return
    if not os.environ.get("DISPLAY"):
        raise OSError(
            "pictures need OpenGL, and none is installed "
            "(Debian and Ubuntu: apt install libegl1 libgl1-mesa-dri)."
        )


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
