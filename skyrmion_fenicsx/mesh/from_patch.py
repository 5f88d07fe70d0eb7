"""Spreading a field that every rank holds whole over the ranks."""

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from ..arrays import Floats, Indices, row_norm
from .patch import Patch
from .space import Space, lagrange
from .subdivision import Subdivision
from .triangulation import ARC_SAMPLES, SIDES, Triangulation


def space_of(patch: Patch, comm: MPI.Comm) -> tuple[Space, Floats]:
    """The patch's mesh, joined if it has a period, and exactly its values at the owned nodes."""
    space: Space
    if any(patch.period):
        space = joined = Subdivision(_triangulation(patch), 1, patch.order, comm)
        rows = patch.cells[joined.share]
    else:
        cells, points = (
            np.array_split(rows, comm.size)[comm.rank] for rows in (patch.cells, patch.points)
        )
        mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(lagrange(patch.order, (2,))), points)
        space = Space(mesh, patch.order)
        rows = mesh.geometry.input_global_indices[mesh.geometry.dofmaps[0]]
    field = np.empty((len(space.x), *patch.values.shape[1:]))
    field[space.cells] = patch.values[rows]
    return space, field[: space.owned]


def original_cells(space: Space) -> Indices:
    """Which cell of the patch each of this rank's cells is, for a space from `space_of`."""
    if isinstance(space, Subdivision):
        return space.share
    return np.asarray(space.mesh.topology.original_cell_index[: len(space.cells)])


def _triangulation(patch: Patch) -> Triangulation:
    used, cells = np.unique(patch.cells[:, :3], return_inverse=True)
    points, cells = patch.points[used], cells.reshape(-1, 3)
    # A six-node cell's sides are parabolas, whose bulge is constant.
    middles, first = np.unique(patch.cells[:, 3:], return_index=True)
    sides = cells[:, SIDES].reshape(-1, 2)[first]
    start, end = points[sides.T]
    bulges = 4 * patch.points[middles] - 2 * (start + end)
    is_curved = row_norm(bulges) > 1e-9 * row_norm(end - start)
    sampled = np.repeat(bulges[is_curved, None], len(ARC_SAMPLES), axis=1)
    return Triangulation(points, cells, sides[is_curved], sampled, {}, period=patch.period)
