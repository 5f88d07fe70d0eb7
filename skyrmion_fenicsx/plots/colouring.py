"""What the colours of a film stand for."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, cross_2d, row_dot
from ..io.saved_state import Snapshot
from ..mesh.patch import Patch
from ..mesh.reference import QUARTERS

STATE_COLOURS = "RdBu_r"
_MOST_PANELS = 10


@dataclass(frozen=True, eq=False)
class Colouring:
    """For each layer that is shown, values at the points, as `draw_film` takes them."""

    values: Mapping[int, Floats]
    colours: str
    label: str
    # What −1 and 1 stand for.
    limits: tuple[float, float] = (-1, 1)
    ticks: tuple[float, ...] | None = (-1, 0, 1)
    subscript: str = ""


def shown_layers(snapshot: Snapshot) -> list[int]:
    count = len(snapshot.stack.layers)
    return [round(layer) for layer in np.linspace(0, count - 1, min(count, _MOST_PANELS))]


def colouring_of(snapshot: Snapshot, color: str, energy: Floats | None = None) -> Colouring:
    """`energy` is its density, as (points, sheets)."""
    patches = {layer: snapshot.layer(layer) for layer in shown_layers(snapshot)}
    is_si = snapshot.stack.is_si
    if color == "angle":
        vectors = {layer: patch.values for layer, patch in patches.items()}
        label = "angle of m from the x axis (°)"
        return Colouring(vectors, "hsv", label, (-180, 180), (-180, -90, 0, 90, 180))
    if color == "charge":
        unit = 1e-18 if is_si else 1.0
        found = {layer: charge_density(patch) * unit for layer, patch in patches.items()}
        # The floor keeps the rounding errors of a uniform state from looking like a pattern.
        area = np.ptp(snapshot.patch.bounds, axis=0).prod() / unit
        top = max(1e-3 / area, *(np.abs(values).max() for values in found.values()))
        return _scaled(found, "PuOr_r", "charge density" + " (1/nm²)" * is_si, -top, top)
    if color == "energy":
        assert energy is not None
        unit, sheets = 1e-6 if is_si else 1.0, snapshot.stack.layers
        found = {layer: energy[:, sheets[layer]].mean(axis=1) * unit for layer in patches}
        low, high = (float(f(list(found.values()))) for f in (np.min, np.max))
        high = max(high, low + 1e-2 * abs(low), low + 1e-9)
        return _scaled(found, "viridis", "energy density" + " (MJ/m³)" * is_si, low, high)
    axis = "xyz".index(color[1])
    parts = {layer: patch.values[:, axis] for layer, patch in patches.items()}
    return Colouring(parts, STATE_COLOURS, "m", subscript=color[1])


def charge_density(patch: Patch) -> Floats:
    """At each point, the charge of the triangles around it over their area."""
    triangles = patch.cells if patch.order == 1 else patch.cells[:, QUARTERS].reshape(-1, 3)
    (a, b, c), (p, q, r) = patch.values[triangles.T], patch.points[triangles.T]
    angles = 2 * np.arctan2(row_dot(a, np.cross(b, c)), 1 + row_dot(a, b + c) + row_dot(b, c))
    areas = cross_2d(q - p, r - p) / 2
    charge, area = (
        np.bincount(triangles.ravel(), np.repeat(part, 3))
        for part in (np.sign(areas) * angles / (4 * np.pi), np.abs(areas))
    )
    return charge / area


def _scaled(
    found: Mapping[int, Floats], colours: str, label: str, low: float, high: float
) -> Colouring:
    values = {layer: 2 * (part - low) / (high - low) - 1 for layer, part in found.items()}
    return Colouring(values, colours, label, (low, high), None)
