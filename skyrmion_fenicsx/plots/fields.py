"""Pictures of states and modes: the rendered film, with axes and a colour bar."""

from collections.abc import Callable
from dataclasses import replace
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .. import parallel
from ..arrays import OPEN, Floats, row_norm
from ..errors import InputError
from ..io.atomic import replacing
from ..io.saved_state import Snapshot
from ..mesh.patch import Patch
from .colouring import STATE_COLOURS as STATE_COLOURS
from .colouring import Colouring, colouring_of, shown_layers
from .cut import CUT_INCHES, draw_cut
from .rendering import DPI, draw_arrows, draw_film, film_box

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".eps")
_ARROWS = 900
# In inches: the margins for the labels and the colour bar, and the gaps between panels.
_LOW, _HIGH, _GAPS = np.array([0.85, 0.55]), np.array([1.3, 0.35]), np.array([0.35, 0.4])


class Picture(Figure):
    """A figure that is laid out already, so it is drawn only once. A notebook shows it."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(stream := BytesIO(), format="png", dpi=DPI / 2, bbox_inches="tight")
        return stream.getvalue(), {"width": round(80 * self.get_figwidth())}


def draw_state(snapshot: Snapshot, path: Path) -> None:
    save_figure(state_figure(snapshot), path)


def state_figure(snapshot: Snapshot, color: str = "mz", energy: Floats | None = None) -> Figure:
    """Layers side by side at their mid-heights; and for slices, a cut through the thickness."""
    stack, is_component = snapshot.stack, color in ("mx", "my", "mz")
    has_cut = is_component and (len(stack) > len(stack.layers) or len(stack.layers) > 2)
    colouring = colouring_of(snapshot, color, energy)
    has_arrows = is_component or color == "angle"
    figure, panels = _film_figure(snapshot, colouring, has_arrows, CUT_INCHES * has_cut)
    if has_cut:
        draw_cut(figure, panels, snapshot, "xyz".index(color[1]))
    return figure


def mode_figure(snapshot: Snapshot, mode: np.ndarray, frequency: float) -> Figure:
    """`mode` is complex, and shaped as the values of the state."""
    stack = snapshot.stack
    middles = {
        layer: stack.layers[layer][len(stack.layers[layer]) // 2]
        for layer in shown_layers(snapshot)
    }
    # The component that moves most, favouring z, which shows how a wall moves.
    component = int(np.argmax(np.abs(mode).max(axis=(0, 1)) * [1, 1, 3]))
    values = mode[..., component]
    values = (values / values.flat[np.abs(values).argmax()]).real
    label = rf"$\delta m_{'xyz'[component]}$ (arbitrary units)"
    heights = {layer: values[:, sheet] for layer, sheet in middles.items()}
    figure, panels = _film_figure(snapshot, Colouring(heights, "PuOr_r", label), False)
    x, y = snapshot.patch.points.T * _scale(snapshot)
    for axes, sheet in zip(panels, middles.values(), strict=True):
        m_z = snapshot.patch.values[:, sheet, 2]
        if m_z.min() < -0.1 and m_z.max() > 0.1:
            axes.tricontour(x, y, snapshot.patch.cells[:, :3], m_z, [0], colors="k", linewidths=0.6)
    title = f"{frequency / 1e9:.4g} GHz" if stack.is_si else f"ω = {frequency:.4g}"
    panels[0].set_title(", ".join(filter(None, [title, panels[0].get_title()])))
    return figure


def drawn_on_root(
    comm: MPI.Comm, draw: Callable[[], Figure], path: str | PathLike[str] | None
) -> Figure | None:
    """The figure on rank 0, which is also written to any `path`. Collective."""
    with parallel.failing_together(comm):
        figure = draw() if comm.rank == 0 else None
        if figure is not None and path is not None:
            save_figure(figure, Path(path))
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name ends in one of {', '.join(_FORMATS)}.")
    # At the default level, compressing takes as long as drawing.
    options: Any = {"pil_kwargs": {"compress_level": 2}} if path.suffix == ".png" else {}
    box = None if isinstance(figure, Picture) else "tight"
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=DPI, bbox_inches=box, **options)


def _film_figure(
    snapshot: Snapshot, colouring: Colouring, has_arrows: bool, below: float = 0.0
) -> tuple[Figure, list[Any]]:
    """One panel for each layer that is coloured, with so many inches left free `below`.

    No label is a formula, since building matplotlib's parser for them is slow.
    """
    sides, scale = np.ptp(film_box(snapshot.patch), axis=0), _scale(snapshot)
    count = len(colouring.values)
    is_long = sides[0] > 2.5 * sides[1]
    width, height = panel = sides / sides.max() * (6.0 if is_long else 4.2 if count < 3 else 2.4)
    columns = 1 if is_long else -(-count // -(-count // 5))
    bar_height = max(height, 1.2 if colouring.subscript else 2.2)
    overhang = np.array([0, (bar_height - height) / 2])
    corner = np.maximum(_LOW, overhang + 0.15) + np.array([0, below])
    size = corner + [columns, -(-count // columns)] * (panel + _GAPS) - _GAPS + overhang + _HIGH
    figure, panels = Picture(figsize=tuple(size)), []
    unit = " (nm)" if snapshot.stack.is_si else ""
    for index, (layer, values) in enumerate(colouring.values.items()):
        (row, column), patch = divmod(index, columns), snapshot.layer(layer)
        place = corner + [column, row] * (panel + _GAPS)
        axes = figure.add_axes((*place / size, *panel / size))
        draw_film(axes, patch, values, colouring.colours, scale, DPI)
        if has_arrows:
            draw_arrows(axes, *np.multiply(_arrows(patch, count=_ARROWS // min(count, 3)), scale))
        if snapshot.borders is not None:
            draw_borders(axes, patch, snapshot.borders, scale, "0.75")
        axes.set(
            xlabel=f"x{unit}" if row == 0 else "",
            ylabel=f"y{unit}" if column == 0 and (row == 0 or height > 0.5) else "",
        )
        axes.tick_params(labelbottom=row == 0, labelleft=column == 0)
        for axis, inches in zip((axes.xaxis, axes.yaxis), panel, strict=True):
            if inches < 0.5:  # room for one number
                axis.set_ticks([round(np.mean(axis.get_view_interval()), 1)])
        axes.set_title(f"layer {layer}" * (count > 1), y=1)
        _add_close_up(patch, values, colouring.colours, has_arrows, axes, scale)
        panels.append(axes)
    place = corner - overhang + [columns * (width + _GAPS[0]) - _GAPS[0] + 0.15, 0]
    _draw_bar(figure, (*place / size, 0.16 / size[0], bar_height / size[1]), colouring)
    return figure, panels


def _draw_bar(figure: Figure, place: Any, colouring: Colouring) -> None:
    scale, axes = Normalize(*colouring.limits), figure.add_axes(place)
    ticks: Any = colouring.ticks
    figure.colorbar(ScalarMappable(scale, colouring.colours), cax=axes, ticks=ticks)
    if colouring.ticks is None:  # a common factor keeps the numbers within the margin
        axes.ticklabel_format(axis="y", scilimits=(-2, 3), useOffset=False)
        axes.yaxis.get_offset_text().set(x=0, ha="left")
    if not colouring.subscript:
        axes.set_ylabel(colouring.label)
        return
    for text, offset, size in ((colouring.label, (24, -3), 11), (colouring.subscript, (35, -5), 8)):
        axes.annotate(text, (1, 0.5), offset, "axes fraction", "offset points", size=size)


def draw_borders(axes: Any, patch: Patch, borders: Floats, scale: float, colour: str) -> None:
    """In short pieces, of which those off the film are left out."""
    steps = np.linspace(0, 1, 9)[:, None, None]
    points = (1 - steps) * borders[:, 0] + steps * borders[:, 1]
    pieces = np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 2)
    pieces = pieces[replace(patch, period=OPEN).sample(pieces.mean(axis=1))[1]]
    lines = LineCollection(list(pieces * scale), colors=colour, linewidths=0.5, zorder=1.5)
    axes.add_collection(lines, autolim=False)


def _add_close_up(
    patch: Patch, heights: Floats, colours: str, has_arrows: bool, axes: Any, scale: float
) -> None:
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
    if has_arrows:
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
