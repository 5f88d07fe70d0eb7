"""Write a grid as OVF 2.0."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from .. import atomic
from .grid import Grid
from .header import AXES
from .segments import CHECK_VALUES

FORMAT_VERSION = 1


def write_ovf(path: Path, grid: Grid) -> None:
    """Write dimensionless vectors as binary 8, whole or not at all."""
    if problem := _problem(path, grid):
        raise InputError(f"{path}: {problem}")
    try:
        with atomic.replacing(path) as scratch, scratch.open("wb") as file:
            file.write(_header(grid).encode("ascii"))
            file.write(np.array(CHECK_VALUES[8], "<f8").tobytes())
            file.write(np.ascontiguousarray(grid.values, "<f8").data)
            file.write(b"\n# End: Data Binary 8\n# End: Segment\n")
    except OSError as error:
        raise InputError(
            f"{path}: the file cannot be written ({error.strerror}). "
            "Choose an existing, writable folder with free space."
        ) from None


def _problem(path: Path, grid: Grid) -> str | None:
    shape = grid.values.shape
    if path.is_dir():
        return "this is a folder. Give the name of a file."
    if len(shape) != 4 or shape[3] != 3 or 0 in shape:
        return f"the values have shape {shape}. Give them as (nz, ny, nx, 3)."
    if not (np.isfinite(grid.values).all() and np.isfinite(grid.origin).all()):
        return "the grid holds non-finite values. Use zero vectors outside the sample."
    if grid.cell_size is not None and not all(0 < step < np.inf for step in grid.cell_size):
        return f"the cell size is {grid.cell_size}. Give three positive lengths."
    return None


def _header(grid: Grid) -> str:
    # mumax3 stops at any label that it does not know, so extras belong in Desc.
    lines = [
        "OOMMF OVF 2.0",
        "Segment count: 1",
        "Begin: Segment",
        "Begin: Header",
        "Title: m",
        f"Desc: skyrmion_fenicsx format version: {FORMAT_VERSION}",
        "meshtype: rectangular",
        f"meshunit: {'unknown' if grid.cell_size is None else 'm'}",
    ]
    nodes = np.array(grid.values.shape[2::-1])
    step = np.array((1, 1, 1) if grid.cell_size is None else grid.cell_size, float)
    low = np.array(grid.origin, float)
    for label, triple in {
        "base": low + step / 2,
        "stepsize": step,
        "nodes": nodes,
        "min": low,
        "max": low + nodes * step,
    }.items():
        lines += [f"{axis}{label}: {n!r}" for axis, n in zip(AXES, triple.tolist(), strict=True)]
    lines += [
        "valuedim: 3",
        "valuelabels: m_x m_y m_z",
        "valueunits: 1 1 1",
        "End: Header",
        "Begin: Data Binary 8",
    ]
    return "".join(f"# {line}\n" for line in lines)
