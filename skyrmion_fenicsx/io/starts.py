"""Starting from a file."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from . import ovf
from .saved_state import Snapshot, is_saved_state, read_snapshot

Directions = Callable[[Floats], Floats]
Warn = Callable[[str], None]


def read_directions(
    path: Path, segment: int | None, bounds: Floats, is_si: bool, warn: Warn
) -> Directions:
    """The map from positions on a film with these `bounds` to the file's directions."""
    if path.is_file() and is_saved_state(path):
        return snapshot_directions(read_snapshot(path), bounds, is_si, warn)
    if path.suffix.lower() == ".vtu":
        raise InputError(
            f"{path}: a .vtu file is for viewing. Start from state.vtkhdf, or an OVF file."
        )
    grid = ovf.read_ovf(path, segment)
    counts, extent = np.array(grid.values.shape[2:0:-1]), np.ptp(bounds, axis=0)
    if grid.cell_size is None:
        warn(f"{path.name} gives no unit of length, so its grid is stretched over the film.")
        cell_size = extent / counts
    else:
        cell_size = np.array(grid.cell_size[:2])
    center = bounds.mean(axis=0)
    covered = center + np.outer([-0.5, 0.5], cell_size * counts)
    _check_cover(covered, bounds, path.name, warn)
    sheets = ovf.representative_sheets(grid.values)
    if sheets != slice(0, len(grid.values)):
        warn(_disagreeing(grid, sheets, path.name))
    sampler = ovf.DirectionSampler(grid, (cell_size[0], cell_size[1]), sheets)
    return lambda x: sampler(x - center)


def snapshot_directions(snapshot: Snapshot, bounds: Floats, is_si: bool, warn: Warn) -> Directions:
    if (snapshot.thickness is not None) != is_si:
        raise InputError("a state in metres and a dimensionless [model] cannot start each other.")
    _check_cover(snapshot.patch.bounds, bounds, "the saved state", warn)
    return snapshot.patch.directions


def _disagreeing(grid: ovf.Grid, sheets: slice, name: str) -> str:
    first, last = sheets.start, sheets.stop - 1
    taken = f"layer {first}" if first == last else f"the mean of layers {first} to {last}"
    return (
        f"the {len(grid.values)} layers of {name} disagree over "
        f"{100 * ovf.disagreement(grid.values):.3g}% of its area, so the start is {taken} alone, "
        "counted from 0 at the bottom. For another, export only that layer."
    )


def _check_cover(covered: Floats, bounds: Floats, name: str, warn: Warn) -> None:
    extent, theirs = np.ptp(bounds, axis=0), np.ptp(covered, axis=0)
    sizes = (
        f"spans {theirs[0]:.3g} × {theirs[1]:.3g} and the film {extent[0]:.3g} × {extent[1]:.3g}"
    )
    shared = np.minimum(covered[1], bounds[1]) - np.maximum(covered[0], bounds[0])
    if (shared <= 0).any() or not 1e-3 < theirs.max() / extent.max() < 1e3:
        raise InputError(f"{name} does not fit the film: it {sizes}. Check their places and units.")
    if (shared < 0.95 * extent).any():
        warn(f"{name} does not cover the film: it {sizes}. The rest starts from the nearest value.")
    elif (shared < 0.8 * theirs).any():
        warn(f"{name} is larger than the film: it {sizes}. The rest of it is cut off.")
