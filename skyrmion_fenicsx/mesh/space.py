"""The nodes of a distributed mesh, and fields of vectors on them.

Fields are arrays with one row for each node that this rank owns.
"""

from collections.abc import Hashable
from functools import cache, cached_property
from typing import Any

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
from dolfinx import fem, la

from .. import parallel
from ..arrays import Floats, Indices, Mask, cross_2d, row_norm
from ..errors import InputError
from ..model.shapes import Shape
from .reference import QUARTERS
from .triangulation import SIDES


@cache
def lagrange(order: int, shape: tuple[int, ...] = ()) -> Any:
    return basix.ufl.element("Lagrange", "triangle", order, shape=shape or None)


class Space:
    """Lagrange nodes of order 1 or 2 on any DOLFINx mesh of planar triangles."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, order: int) -> None:
        self.mesh = mesh
        self.order = order
        self.comm: MPI.Comm = mesh.comm
        self.vectors = fem.functionspace(mesh, lagrange(order, (3,)))
        self.index_map = self.vectors.dofmap.index_map
        self.owned: int = self.index_map.size_local
        self.nodes: int = self.index_map.size_global
        self.cells: Indices = self.vectors.dofmap.list[: mesh.topology.index_map(2).size_local]

    @cached_property
    def scalars(self) -> fem.FunctionSpace:
        scalars = fem.functionspace(self.mesh, lagrange(self.order))
        assert np.array_equal(scalars.dofmap.list, self.vectors.dofmap.list)
        return scalars

    @cached_property
    def x(self) -> Floats:
        """The positions of the owned nodes, then of the ghosts."""
        geometry = self.mesh.geometry
        points = geometry.dofmaps[0][:, : 3 * self.order]
        if points.shape[1] < 3 * self.order:
            return np.ascontiguousarray(self.vectors.tabulate_dof_coordinates()[:, :2])
        source = np.empty(self.owned + self.index_map.num_ghosts, dtype=np.int32)
        source[self.vectors.dofmap.list] = points
        return np.ascontiguousarray(geometry.x[source, :2])

    @property
    def triangles(self) -> Indices:
        """The cells, or at second order their quarters."""
        return self.cells if self.order == 1 else self.cells[:, QUARTERS].reshape(-1, 3)

    @cached_property
    def signed_areas(self) -> Floats:
        """Of the cells with their sides made straight; negative where they run clockwise."""
        a, b, c = (self.x[corner] for corner in self.cells.T[:3])
        return cross_2d(b - a, c - a) / 2

    @cached_property
    def bounds(self) -> Floats:
        """The lower left and upper right corners of the whole mesh."""
        return parallel.bounds(self.comm, self.x)

    @cached_property
    def rim(self) -> Indices:
        """This rank's pairs of neighbouring nodes on the boundary, with the film to their left."""
        topology = self.mesh.topology
        topology.create_connectivity(1, 2)
        topology.create_connectivity(2, 1)
        is_outer = la.vector(topology.index_map(1))
        is_outer.array[dolfinx.mesh.exterior_facet_indices(topology)] = 1
        is_outer.scatter_forward()
        edges = topology.connectivity(2, 1).array.reshape(-1, 3)[: len(self.cells)]
        cell, side = np.nonzero(is_outer.array[edges])
        along = np.c_[SIDES[side, 0], 3 + side, SIDES[side, 1]][:, :: 3 - self.order]
        is_reversed = (side == 1) != (self.signed_areas[cell] < 0)
        return segments(self.cells[cell[:, None], along], is_reversed)

    def cells_in(self, part: Hashable) -> Mask:
        """Which cells belong to a shape or a group."""
        return _shape(part).contains(self.x[self.cells[:, :3]].mean(axis=1))

    def nodes_on(self, part: Hashable) -> Mask:
        """Which owned nodes belong to a shape or a group."""
        margin = 1e-9 * float(row_norm(np.ptp(self.bounds, axis=0)))
        return _shape(part).contains(self.x[: self.owned], margin)

    def prolongations(self) -> list[Any]:
        """PETSc matrices that interpolate from ever coarser nodes, if there are any."""
        return []

    def mark(self, local_nodes: Indices) -> Mask:
        """Which owned nodes any rank lists."""
        marks = np.zeros(len(self.x))
        marks[local_nodes] = 1
        return self.summed(marks) > 0

    def summed(self, contributions: Floats) -> Floats:
        """At the owned nodes, the sum of all ranks' values for their nodes and ghosts."""
        vector = la.vector(self.index_map)
        vector.array[:] = contributions
        vector.scatter_reverse(la.InsertMode.add)
        return np.array(vector.array[: self.owned])

    def ghosted(self, field: Floats) -> Floats:
        """The field with rows for the ghost nodes added."""
        return with_ghosts(self.index_map, field) if self.comm.size > 1 else field

    def function(self, field: Floats, name: str = "m") -> fem.Function:
        function = fem.Function(self.vectors, name=name)
        function.x.array[:] = self.ghosted(field).ravel()
        return function

    def thinned_cells(self, most_nodes: int) -> Indices:
        """Larger cells on about `most_nodes` of the nodes, where the mesh has such."""
        return self.cells


def with_ghosts(index_map: Any, field: Floats) -> Floats:
    vector = la.vector(index_map, int(np.prod(field.shape[1:])))
    vector.array[: field.size] = field.ravel()
    vector.scatter_forward()
    return np.array(vector.array).reshape(-1, *field.shape[1:])


def segments(chains: Indices, is_reversed: Mask) -> Indices:
    """The pairs of neighbours along rows of nodes."""
    chains = np.where(is_reversed[:, None], chains[:, ::-1], chains)
    return np.stack([chains[:, :-1].ravel(), chains[:, 1:].ravel()], axis=1)


def check_mesh(mesh: dolfinx.mesh.Mesh) -> None:
    """Refuse a DOLFINx mesh that is not a film."""
    if mesh.topology.cell_name() != "triangle":
        raise InputError(f"a film needs a mesh of triangles, not of {mesh.topology.cell_name()}s.")
    x = mesh.geometry.x
    if x.dtype != np.float64 or mesh.geometry.cmaps[0].degree > 2:
        raise InputError("the mesh must have float64 coordinates of degree 1 or 2.")
    extent = np.ptp(parallel.bounds(mesh.comm, x), axis=0)
    if extent[2] > 1e-9 * max(extent):
        raise InputError(
            "the surface is not planar: z varies. A film lies in a plane z = constant."
        )


def _shape(part: Hashable) -> Shape:
    if not isinstance(part, Shape):
        raise InputError("groups come from a .msh or .geo file. Give a shape instead.", "group")
    return part
