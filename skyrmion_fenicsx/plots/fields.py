"""Pictures of states and modes: the rendered film, with axes and a colour bar."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..arrays import Floats, row_norm
from ..errors import InputError
from ..io.atomic import replacing
from ..io.saved_state import Snapshot
from ..mesh.patch import Patch
from .rendering import draw_arrows, draw_film, film_box

STATE_COLOURS = "RdBu_r"
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")
_ARROWS = 900


def draw_state(snapshot: Snapshot, path: Path) -> None:
    figure, _ = _film_figure(snapshot, snapshot.patch.values[:, 2], STATE_COLOURS, "$m_z$")
    save_figure(figure, path)


def draw_mode(snapshot: Snapshot, mode: np.ndarray, frequency: float, path: Path) -> None:
    """`mode` is complex, at the points of the state."""
    patch = snapshot.patch
    # The component that moves most, favouring z, which shows how a wall moves.
    component = int(np.argmax(np.abs(mode).max(axis=0) * [1, 1, 3]))
    values = mode[:, component]
    values = (values * np.exp(-1j * np.angle(values[np.abs(values).argmax()]))).real
    label = rf"$\delta m_{'xyz'[component]}$ (arbitrary units)"
    figure, axes = _film_figure(snapshot, values / np.abs(values).max(), "PuOr_r", label)
    if patch.values[:, 2].min() < -0.1 and patch.values[:, 2].max() > 0.1:
        x, y = patch.points.T * _scale(snapshot)
        axes.tricontour(
            x, y, patch.cells[:, :3], patch.values[:, 2], [0], colors="k", linewidths=0.6
        )
    axes.set_title(
        f"ω = {frequency:.4g}" if snapshot.thickness is None else f"{frequency / 1e9:.4g} GHz"
    )
    save_figure(figure, path)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_FORMATS)}.")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=300, bbox_inches="tight")


def _film_figure(
    snapshot: Snapshot, heights: Floats, colours: str, label: str
) -> tuple[Figure, Any]:
    box = film_box(snapshot.patch)
    width, height = np.ptp(box, axis=0) / np.ptp(box, axis=0).max() * 4.2
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((0, 0, 1, 1))
    draw_film(axes, snapshot.patch, heights, colours, _scale(snapshot))
    if colours == STATE_COLOURS:
        draw_arrows(axes, *np.multiply(_arrows(snapshot.patch), _scale(snapshot)))
    unit = "" if snapshot.thickness is None else " (nm)"
    axes.set(xlabel=f"$x${unit}", ylabel=f"$y${unit}")
    bar_height = max(1.0, 1.2 / height)
    bar = axes.inset_axes((1 + 0.15 / width, (1 - bar_height) / 2, 0.16 / width, bar_height))
    figure.colorbar(
        ScalarMappable(Normalize(-1, 1), colours), cax=bar, label=label, ticks=[-1, 0, 1]
    )
    _add_close_up(snapshot, heights, colours, axes, unit)
    return figure, axes


def _add_close_up(snapshot: Snapshot, heights: Floats, colours: str, axes: Any, unit: str) -> None:
    """An inset for a reversed spot that would be only a dot in a large film."""
    patch = snapshot.patch
    corners = patch.points[patch.cells[:, :3]]
    m_z = patch.values[patch.cells, 2].mean(axis=1)
    areas = row_norm(corners[:, 1] - corners[:, 0]) ** 2
    spot = corners[m_z * np.sign(areas @ m_z) < -0.3].reshape(-1, 2)
    if len(spot) == 0:
        return
    middle, reach = (spot.min(axis=0) + spot.max(axis=0)) / 2, 1.5 * np.ptp(spot, axis=0).max()
    extent = np.ptp(patch.bounds, axis=0)
    if reach > 0.08 * extent.min() or extent.max() > 2 * extent.min():
        return
    cells = patch.cells[(np.abs(corners - middle) < 1.5 * reach).all(axis=2).any(axis=1)]
    used, cells = np.unique(cells, return_inverse=True)
    near = Patch(patch.points[used], cells.reshape(-1, 3 * patch.order), patch.values[used])
    window = middle + np.outer([-1, 1], [reach, reach])
    inset = axes.inset_axes((0.6, 0.6, 0.38, 0.38))
    draw_film(inset, near, heights[used], colours, _scale(snapshot))
    if colours == STATE_COLOURS:
        draw_arrows(inset, *np.multiply(_arrows(near, window, 200), _scale(snapshot)))
    x, y = window.T * _scale(snapshot)
    inset.set(
        xlim=x, ylim=y, xticks=[], yticks=[], xlabel=f"{x[1] - x[0]:.3g}{unit and ' nm'} across"
    )
    inset.xaxis.label.set(size=8, backgroundcolor="white")
    axes.indicate_inset_zoom(inset, edgecolor="grey")


def _arrows(patch: Patch, box: Floats | None = None, count: int = _ARROWS) -> tuple[Floats, Floats]:
    box = patch.bounds if box is None else box
    extent = np.ptp(box, axis=0)
    spacing = np.sqrt(extent.prod() / count)
    x, y = (spacing * (np.arange(n) - (n - 1) / 2) for n in np.maximum(extent // spacing, 1))
    points = box.mean(axis=0) + np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    m, is_inside = patch.sample(points)
    is_shown = is_inside & (row_norm(m[:, :2]) > 0.1)
    return points[is_shown], 0.95 * spacing * m[is_shown, :2]


def _scale(snapshot: Snapshot) -> float:
    return 1.0 if snapshot.thickness is None else 1e9
