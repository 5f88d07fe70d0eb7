"""Pictures of states and modes: the rendered film, with axes and a colour bar."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..arrays import OPEN, Floats, row_norm
from ..errors import InputError
from ..io.atomic import replacing
from ..io.saved_state import Snapshot
from ..mesh.patch import Patch
from ..model.layers import Stack
from .cut import draw_cut
from .rendering import draw_arrows, draw_film, film_box

STATE_COLOURS = "RdBu_r"
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")
_ARROWS = 900
_MOST_PANELS = 10


def draw_state(snapshot: Snapshot, path: Path) -> None:
    save_figure(state_figure(snapshot), path)


def state_figure(snapshot: Snapshot) -> Figure:
    """Layers side by side at their mid-heights; and for slices, a cut through the thickness."""
    stack = snapshot.stack
    patches = {layer: snapshot.layer(layer) for layer in _shown_layers(stack)}
    heights = {layer: patch.values[:, 2] for layer, patch in patches.items()}
    figure, panels = _film_figure(snapshot, heights, STATE_COLOURS, "$m_z$")
    if len(stack) > len(stack.layers) or len(stack.layers) > 2:
        draw_cut(figure, panels, snapshot, STATE_COLOURS)
    return figure


def draw_mode(snapshot: Snapshot, mode: np.ndarray, frequency: float, path: Path) -> None:
    """`mode` is complex, and shaped as the values of the state."""
    stack = snapshot.stack
    middles = {
        layer: stack.layers[layer][len(stack.layers[layer]) // 2] for layer in _shown_layers(stack)
    }
    # The component that moves most, favouring z, which shows how a wall moves.
    component = int(np.argmax(np.abs(mode).max(axis=(0, 1)) * [1, 1, 3]))
    values = mode[..., component]
    values = (values / values.flat[np.abs(values).argmax()]).real
    label = rf"$\delta m_{'xyz'[component]}$ (arbitrary units)"
    heights = {layer: values[:, sheet] for layer, sheet in middles.items()}
    figure, panels = _film_figure(snapshot, heights, "PuOr_r", label)
    x, y = snapshot.patch.points.T * _scale(snapshot)
    for axes, sheet in zip(panels, middles.values(), strict=True):
        m_z = snapshot.patch.values[:, sheet, 2]
        if m_z.min() < -0.1 and m_z.max() > 0.1:
            axes.tricontour(x, y, snapshot.patch.cells[:, :3], m_z, [0], colors="k", linewidths=0.6)
    title = f"{frequency / 1e9:.4g} GHz" if stack.is_si else f"ω = {frequency:.4g}"
    panels[0].set_title(", ".join(filter(None, [title, panels[0].get_title()])))
    save_figure(figure, path)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_FORMATS)}.")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=300, bbox_inches="tight")


def _shown_layers(stack: Stack) -> list[int]:
    count = len(stack.layers)
    return [round(layer) for layer in np.linspace(0, count - 1, min(count, _MOST_PANELS))]


def _film_figure(
    snapshot: Snapshot, heights: dict[int, Floats], colours: str, label: str
) -> tuple[Figure, list[Any]]:
    """One panel for each layer of `heights`. They lie beyond the figure, whose box is fitted."""
    sides, scale, count = np.ptp(film_box(snapshot.patch), axis=0), _scale(snapshot), len(heights)
    width, height = sides / sides.max() * (4.2 if count < 3 else 2.4)
    columns = 1 if width > 2.5 * height else -(-count // -(-count // 5))
    figure, panels = Figure(figsize=(width, height)), []
    unit = " (nm)" if snapshot.stack.is_si else ""
    for index, (layer, values) in enumerate(heights.items()):
        (row, column), patch = divmod(index, columns), snapshot.layer(layer)
        axes = figure.add_axes((column * (1 + 0.15 / width), row * (1 + 0.4 / height), 1, 1))
        draw_film(axes, patch, values, colours, scale)
        if colours == STATE_COLOURS:
            draw_arrows(axes, *np.multiply(_arrows(patch, count=_ARROWS // min(count, 3)), scale))
        if snapshot.borders is not None:
            _draw_borders(axes, patch, snapshot.borders, scale)
        axes.set(xlabel=f"$x${unit}" * (row == 0), ylabel=f"$y${unit}" * (column == 0))
        axes.tick_params(labelbottom=row == 0, labelleft=column == 0)
        axes.set_title(f"layer {layer}" * (count > 1))
        _add_close_up(patch, values, colours, axes, scale)
        panels.append(axes)
    bar_height = max(1.0, 1.2 / height)
    place = (1 + 0.15 / width, (1 - bar_height) / 2, 0.16 / width, bar_height)
    bar = panels[columns - 1].inset_axes(place)
    figure.colorbar(
        ScalarMappable(Normalize(-1, 1), colours), cax=bar, label=label, ticks=[-1, 0, 1]
    )
    return figure, panels


def _draw_borders(axes: Any, patch: Patch, borders: Floats, scale: float) -> None:
    """In short pieces, of which those off the film are left out."""
    steps = np.linspace(0, 1, 9)[:, None, None]
    points = (1 - steps) * borders[:, 0] + steps * borders[:, 1]
    pieces = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
    pieces = pieces[replace(patch, period=OPEN).sample(pieces.mean(axis=1))[1]]
    lines = LineCollection(list(pieces * scale), colors="0.75", linewidths=0.5, zorder=1.5)
    axes.add_collection(lines, autolim=False)


def _add_close_up(patch: Patch, heights: Floats, colours: str, axes: Any, scale: float) -> None:
    """An inset for a reversed spot that would be only a dot in a large film."""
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
    draw_film(inset, near, heights[used], colours, scale)
    if colours == STATE_COLOURS:
        draw_arrows(inset, *np.multiply(_arrows(near, window, 200), scale))
    x, y = window.T * scale
    inset.set(
        xlim=x,
        ylim=y,
        xticks=[],
        yticks=[],
        xlabel=f"{x[1] - x[0]:.3g}{' nm' * (scale != 1)} across",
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
    return 1e9 if snapshot.stack.is_si else 1.0
