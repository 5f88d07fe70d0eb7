"""The energy along a path, with small pictures of its states."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats
from ..io.saved_state import Snapshot
from .fields import STATE_COLOURS, save_figure
from .rendering import draw_film


def shown_states(energies: Floats) -> list[int]:
    """The ends, the top, and one halfway up each side."""
    top, last = int(energies.argmax()), len(energies) - 1
    return sorted({0, top // 2, top, (top + last + 1) // 2, last})


def draw_path(
    rows: np.ndarray, states: Mapping[int, Snapshot], title: str, is_collapse: bool, path: Path
) -> None:
    is_si = next(iter(states.values())).stack.is_si
    distances = rows["distance"]
    energies = (rows["energy"] - rows["energy"][0]) * (1e21 if is_si else 1)
    figure, top = Figure(figsize=(7, 4.6)), int(energies.argmax())
    axes = figure.add_axes((0.1, 0.1, 0.87, 0.58))
    axes.plot(distances, energies, "o-", color="0.2", markersize=3.5, linewidth=1.2)
    unit = " zJ" * is_si
    label = f"{'collapse limit' if is_collapse else 'saddle'}: {energies[top]:.4g}{unit}"
    axes.plot(distances[top], energies[top], "*", color="C3", markersize=12, label=label)
    axes.set_xlabel("distance along the path (root mean square turn of m, in radians)")
    axes.set_ylabel("energy above the start" + " (zJ = $10^{-21}$ J)" * is_si)
    axes.legend(title=title, frameon=False)
    axes.margins(y=0.1)
    axes.spines[["top", "right"]].set_visible(False)
    width = 0.87 / len(states)
    for place, (index, state) in enumerate(states.items()):
        inset = figure.add_axes((0.1 + (place + 0.04) * width, 0.73, 0.92 * width, 0.25))
        patch = state.layer(0)
        draw_film(inset, patch, patch.values[:, 2], STATE_COLOURS, 1.0)
        inset.set_axis_off()
        inset.set_title(letter := "abcde"[place], fontsize=10, pad=3)
        point = distances[index], energies[index]
        axes.annotate(letter, point, (5, 6), textcoords="offset points")
    save_figure(figure, path)
