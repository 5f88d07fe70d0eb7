"""A state in the formats of other programs."""

import base64
import math
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import row_norm
from ..errors import InputError
from . import ovf
from .atomic import write_text
from .saved_state import FORMAT, VTK_CELLS, Snapshot

_MOST_GRID_CELLS = 2**26


def export(snapshot: Snapshot, path: Path, cell_size: float | None = None) -> None:
    """Write `.ovf` or `.vtu`, by the suffix of `path`."""
    suffix = path.suffix.lower()
    if suffix in (".ovf", ".omf"):
        ovf.write_ovf(path, _resampled(snapshot, cell_size))
    elif suffix == ".vtu":
        _write_vtu(snapshot, path)
    else:
        raise InputError(f"{path}: cannot export to '{path.suffix}'. Choose from: .ovf, .vtu.")


def _resampled(snapshot: Snapshot, cell_size: float | None) -> ovf.Grid:
    patch = snapshot.patch
    extent = np.ptp(patch.bounds, axis=0)
    cell_size = cell_size or _default_cell_size(snapshot)
    # The mesh of a round film falls a little short of its diameter.
    counts = np.ceil(extent / cell_size - 1e-6)
    if counts.prod() > _MOST_GRID_CELLS or counts.max() < 2:
        raise InputError(
            f"{cell_size:g} gives {counts[0]:.0f} × {counts[1]:.0f} cells; the limits are 2 and "
            f'{_MOST_GRID_CELLS:,} in all. Write it like "1 nm".',
            "cell_size",
        )
    corner = patch.bounds.mean(axis=0) - counts * cell_size / 2
    x, y = (corner[i] + cell_size * (np.arange(counts[i]) + 0.5) for i in (0, 1))
    values, is_inside = patch.sample(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
    values *= (is_inside / row_norm(values).clip(min=1e-300))[:, None]
    return ovf.Grid(
        values.reshape(1, len(y), len(x), 3),
        (cell_size, cell_size, snapshot.thickness or 1.0),
        (corner[0], corner[1], 0.0),
    )


def _default_cell_size(snapshot: Snapshot) -> float:
    """A round number near the spacing of the closer nodes."""
    patch = snapshot.patch
    a, b = patch.points[patch.cells[:, :2].T]
    spacing = float(np.quantile(row_norm(a - b), 0.25)) / patch.order
    spacing = max(1.1 * spacing, float(np.ptp(patch.bounds, axis=0).max()) / 1000)
    decade = math.floor(math.log10(spacing))
    return max(
        size for step in (1, 2, 2.5, 5) if (size := float(f"{step}e{decade}")) <= spacing * 1.001
    )


def _write_vtu(snapshot: Snapshot, path: Path) -> None:
    patch = snapshot.patch
    count, width = patch.cells.shape
    cell_type, order = VTK_CELLS[width]
    lines = [
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        'header_type="UInt64"><UnstructuredGrid>',
        f"<FieldData>{_vtu_array('format', 'Int64', [FORMAT])}</FieldData>",
        f'<Piece NumberOfPoints="{len(patch.points)}" NumberOfCells="{count}">',
        '<PointData Vectors="m">',
        _vtu_array("m", "Float64", patch.values),
        "</PointData><Points>",
        _vtu_array("Points", "Float64", np.c_[patch.points, np.zeros(len(patch.points))]),
        "</Points><Cells>",
        _vtu_array("connectivity", "Int64", patch.cells[:, order].ravel()),
        _vtu_array("offsets", "Int64", width * np.arange(1, count + 1)),
        _vtu_array("types", "UInt8", np.full(count, cell_type)),
        "</Cells></Piece></UnstructuredGrid></VTKFile>\n",
    ]
    write_text(path, "\n".join(lines))


def _vtu_array(name: str, kind: str, values: ArrayLike) -> str:
    array = np.asarray(values, dtype=np.dtype(kind.lower()).newbyteorder("<"))
    data = base64.b64encode(array.nbytes.to_bytes(8, "little") + array.tobytes()).decode()
    return (
        f'<DataArray Name="{name}" type="{kind}" format="binary" NumberOfTuples="{len(array)}" '
        f'NumberOfComponents="{array[0].size}">{data}</DataArray>'
    )
