"""`state.vtkhdf`: one VTKHDF file, whatever the number of ranks that write or read it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import h5py
import numpy as np
import ufl

from .. import parallel
from ..arrays import Floats, row_norm
from ..errors import InputError
from ..mesh.patch import Patch
from ..mesh.space import Space, lagrange
from .atomic import replacing

FORMAT = 1
_NAME = "state.vtkhdf"
_OWN = "skyrmion_fenicsx"
# For three and six nodes: VTK's cell type, and which of DOLFINx's nodes stands where.
VTK_CELLS = {3: (5, [0, 1, 2]), 6: (22, [0, 1, 2, 5, 3, 4])}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A state that one process holds. `thickness` is None for a dimensionless one."""

    patch: Patch
    thickness: float | None


def write_state(
    path: Path,
    space: Space,
    u: Floats,
    thickness: float | None,
    extras: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Rank 0 writes the ranks' parts one by one, and never holds more than one."""
    comm = space.comm
    cells = space.index_map.local_to_global(space.cells.ravel()).reshape(space.cells.shape)
    own = (space.x[: space.owned], u, cells)
    cell_count = comm.allreduce(len(cells))
    channel = comm.Dup()
    try:
        if comm.rank > 0:
            channel.ssend(own, dest=0)
        parts = (own if rank == 0 else channel.recv(source=rank) for rank in range(comm.size))
        with parallel.failing_together(comm):
            if comm.rank == 0:
                try:
                    with replacing(path) as scratch, scratch.open("w+b") as stream:
                        _write(stream, parts, (space.nodes, cell_count), thickness, extras or {})
                finally:
                    for _ in parts:  # after a failure, the other ranks still wait to be heard
                        pass
    finally:
        channel.Free()


def state_file(path: Path) -> Path:
    """The file itself, or the state in a folder of results."""
    if not path.is_dir():
        return path
    if (path / _NAME).exists():
        return path / _NAME
    others = sorted([*path.glob("[!.]*.vtkhdf"), *path.glob(f"*/{_NAME}")])
    cure = f"Name one state, such as {others[0]}." if others else "Name the folder of a run."
    raise InputError(f"the folder {path} holds no {_NAME}. {cure}")


def read_snapshot(path: Path) -> Snapshot:
    """From a file, or a folder of results."""
    with _opened(state_file(path)) as file:
        return Snapshot(_read_patch(file), _thickness(file))


def read_extra(path: Path, name: str) -> np.ndarray:
    with _opened(path) as file:
        return np.asarray(file[_OWN][name])


def read_state(path: Path, comm: MPI.Comm) -> tuple[Space, Floats, float | None]:
    """The mesh spread over `comm`, the values at its nodes, and the thickness."""
    with parallel.failing_together(comm):
        snapshot = read_snapshot(path)
    patch = snapshot.patch
    cells, points = (
        np.array_split(rows, comm.size)[comm.rank] for rows in (patch.cells, patch.points)
    )
    mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(lagrange(patch.order, (2,))), points)
    space = Space(mesh, patch.order)
    rows = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0]]
    m = np.empty((len(space.x), 3))
    m[space.cells] = patch.values[rows]
    return space, m[: space.owned], snapshot.thickness


def is_saved_state(path: Path) -> bool:
    """Whether `read_snapshot` is the reader for this path."""
    return path.is_dir() or (path.is_file() and bool(h5py.is_hdf5(path)))


def _write(
    stream: Any,
    parts: Iterator[tuple[Floats, Floats, np.ndarray]],
    counts: tuple[int, int],
    thickness: float | None,
    extras: Mapping[str, np.ndarray],
) -> None:
    nodes, cell_count = counts
    with h5py.File(stream, "w") as file:
        file.attrs["format"] = FORMAT
        own = file.create_group(_OWN)
        own.attrs["length_unit"] = "1" if thickness is None else "m"
        own.attrs["thickness"] = np.nan if thickness is None else thickness
        for name, values in extras.items():
            own[name] = values
        grid = file.create_group("VTKHDF")
        grid.attrs["Version"] = [2, 0]
        grid.attrs["Type"] = np.bytes_("UnstructuredGrid")
        points = grid.create_dataset("Points", (nodes, 3), "f8")
        m = grid.create_dataset("PointData/m", (nodes, 3), "f8")
        # VTK looks on the array. The format's older specification puts the mark on the group.
        m.attrs["Attribute"] = np.bytes_("Vectors")
        grid["PointData"].attrs["Vectors"] = np.bytes_("m")
        node = cell = 0
        for x, u, cells in parts:
            width = cells.shape[1]
            cell_type, order = VTK_CELLS[width]
            connectivity = grid.require_dataset("Connectivity", (cell_count * width,), "i8")
            offsets = grid.require_dataset("Offsets", (cell_count + 1,), "i8")
            types = grid.require_dataset("Types", (cell_count,), "u1")
            end = cell + len(cells)
            points[node : node + len(x)] = np.c_[x, np.zeros(len(x))]
            m[node : node + len(x)] = u
            connectivity[cell * width : end * width] = cells[:, order].ravel()
            offsets[cell : end + 1] = width * np.arange(cell, end + 1)
            types[cell:end] = np.full(len(cells), cell_type)
            node, cell = node + len(x), end
        grid["NumberOfPoints"], grid["NumberOfCells"] = [nodes], [cell_count]
        grid["NumberOfConnectivityIds"] = [len(grid["Connectivity"])]


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with h5py.File(path, "r") as file:
            if _OWN not in file:
                raise InputError(f"{path} is not a state that this program saved.")
            if file.attrs["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {file.attrs['format']}, and this version reads up to "
                    f"{FORMAT}. Upgrade skyrmion_fenicsx."
                )
            yield file
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a saved state, or is damaged: {error}") from None


def _read_patch(file: h5py.File) -> Patch:
    grid = file["VTKHDF"]
    width = int(grid["Offsets"][1])
    cells = grid["Connectivity"][:].reshape(-1, width)[:, np.argsort(VTK_CELLS[width][1])]
    points, m = np.ascontiguousarray(grid["Points"][:][:, :2]), grid["PointData/m"][:]
    if not (np.isfinite(m).all() and np.isfinite(points).all()):
        raise OSError("it holds values that are not finite.")
    if m.shape != (len(points), 3) or cells.min() < 0 or cells.max() >= len(points):
        raise OSError("its cells and points do not match.")
    if zeros := np.count_nonzero(row_norm(m) < 1e-9):
        raise OSError(f"m is zero, and so has no direction, at {zeros:,} of its {len(m):,} nodes.")
    return Patch(points, cells, m)


def _thickness(file: h5py.File) -> float | None:
    attributes = file[_OWN].attrs
    return float(attributes["thickness"]) if attributes["length_unit"] == "m" else None
