"""A cut through the thickness of a stack, along x."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..io.saved_state import Snapshot
from .colouring import STATE_COLOURS

_COLUMNS = 480
_HEIGHT_INCHES = 1.9
# With its labels and its title.
CUT_INCHES = _HEIGHT_INCHES + 0.95


def draw_cut(figure: Figure, panels: list[Any], snapshot: Snapshot, component: int) -> None:
    """Below the `panels`, through the point where the lowest layer is most reversed."""
    patch, stack, m_z = snapshot.patch, snapshot.stack, snapshot.layer(0).values[:, 2]
    depth = -m_z * np.sign(m_z.mean())
    y = patch.points[depth.argmax(), 1] if depth.max() > 0 else patch.bounds[:, 1].mean()
    edges = np.linspace(patch.bounds[0, 0], patch.bounds[1, 0], _COLUMNS + 1)
    x = (edges[1:] + edges[:-1]) / 2
    m, is_inside = patch.sample(np.c_[x, np.full(_COLUMNS, y)])
    m[~is_inside] = np.nan

    inch = 1 / figure.get_figheight()
    left, right = panels[0].get_position().x0, max(axes.get_position().x1 for axes in panels)
    axes = figure.add_axes((left, 0.55 * inch, right - left, _HEIGHT_INCHES * inch))
    for index, sheet in enumerate(stack.sheets):
        faces = np.array([sheet.bottom, sheet.bottom + sheet.thickness]) * 1e9
        row = m[None, :, index, component]
        axes.pcolormesh(
            edges * 1e9, faces, row, cmap=STATE_COLOURS, vmin=-1, vmax=1, rasterized=True
        )
    step = max(8, round(_COLUMNS / (7 * (right - left) * figure.get_figwidth())))
    across, up = slice(step // 2, None, step), slice(None, None, 1 + len(stack) // 13)
    heights = np.array([sheet.height for sheet in stack.sheets])[up]
    m_x, _, m_z = m[across, up].T
    look: dict[str, Any] = {"pivot": "middle", "units": "inches", "scale": 8, "width": 0.014}
    look |= {"color": "k", "edgecolor": "w", "linewidth": 0.3, "headwidth": 4}
    axes.quiver(x[across] * 1e9, heights * 1e9, m_x, m_z, **look)
    axes.set(xlabel="x (nm)", ylabel="z (nm)", title=f"cut at y = {round(y * 1e9, 1) + 0.0:g} nm")
    for panel in panels:
        panel.axhline(y * 1e9, color="0.6", linewidth=0.6, linestyle="--")
