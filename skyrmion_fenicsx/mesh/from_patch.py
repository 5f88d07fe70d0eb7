"""A distributed mesh from the cells of a patch, which stay on the ranks that hold them."""

from mpi4py import MPI

import numpy as np

from ..arrays import Floats, Indices, row_norm
from .distribution import mesh_of, numbered
from .exchange import slab
from .patch import Patch
from .periodic import ROUNDING, joined_points
from .shared_patch import SharedPatch, from_slabs
from .space import Space
from .triangulation import ARC_SAMPLES, SIDES, Triangulation


def space_of(patch: Patch, comm: MPI.Comm) -> tuple[Space, Floats]:
    """The patch's mesh, joined if it has a period, and exactly its values at the owned nodes."""
    if not isinstance(patch, SharedPatch):
        x, cells, values = (slab(rows, comm) for rows in (patch.points, patch.cells, patch.values))
        patch = from_slabs(x, cells, values, patch.period, comm)
    names = np.arange(len(patch.points)) if patch.numbers is None else patch.numbers
    points = vertices = numbered(names, patch.cells, comm)
    if any(patch.period):
        vertices = numbered(_joined(patch, names, comm), patch.cells[:, :3], comm)
    elif patch.order == 2:
        vertices = numbered(names, patch.cells[:, :3], comm)
    x = np.empty((points[0].size_local + points[0].num_ghosts, 2))
    x[points[1]] = patch.points[patch.cells]
    space = Space(mesh_of(*vertices, *points, x, comm), patch.order, patch.period)
    field = np.empty((len(space.x), *patch.values.shape[1:]))
    field[space.cells] = patch.values[patch.cells]
    return space, field[: space.owned]


def _joined(patch: Patch, names: Indices, comm: MPI.Comm) -> Indices:
    """Names that points on opposite sides share. Every rank gets the cells along the seam."""
    period, offsets = np.array(patch.period), patch.points - patch.bounds[0]
    is_outer = (np.minimum(offsets, period - offsets) < ROUNDING * period.max()) & (period > 0)
    cells = patch.cells[is_outer.any(axis=1)[patch.cells].any(axis=1)]
    parts = zip(*comm.allgather((names[cells], patch.points[cells])), strict=True)
    named, x = map(np.concatenate, parts)
    known, first, rows = np.unique(named, return_index=True, return_inverse=True)
    x = x.reshape(-1, 2)[first]
    _check_seam(Patch(x, rows.reshape(named.shape), x, patch.period))
    _, first, copy = np.unique(joined_points(x, patch.period), True, True)
    row = np.searchsorted(known, names).clip(max=len(known) - 1)
    return np.where(known[row] == names, known[first[copy]][row], names)


def _check_seam(patch: Patch) -> None:
    """A triangulation refuses sides that do not match."""
    used, cells = np.unique(patch.cells[:, :3], return_inverse=True)
    points, cells = patch.points[used], cells.reshape(-1, 3)
    # A six-node cell's sides are parabolas, whose bulge is constant.
    middles, first = np.unique(patch.cells[:, 3:], return_index=True)
    sides = cells[:, SIDES].reshape(-1, 2)[first]
    start, end = points[sides.T]
    bulges = 4 * patch.points[middles] - 2 * (start + end)
    is_curved = row_norm(bulges) > 1e-9 * row_norm(end - start)
    sampled = np.repeat(bulges[is_curved, None], len(ARC_SAMPLES), axis=1)
    Triangulation(points, cells, sides[is_curved], sampled, {}, period=patch.period)
