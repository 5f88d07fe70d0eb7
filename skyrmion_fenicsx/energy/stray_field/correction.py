"""The operator that turns the local stray field into the full one."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
from dolfinx import fem, la

from ...arrays import Floats
from ...errors import InputError
from ...parallel import failing_together, totals
from .cells import owned_cells
from .edges import charged_sides, joined
from .far_field import FarField
from .grid import covering_grid
from .kernel import SplitKernel
from .near_field import near_matrix
from .spreading import spreading_matrix


class StrayFieldCorrection:
    """The symmetric C with ½uᵀCu ≈ ½ ∫ d²k/(2π)² (1 − f(kt)) (|k·M̂|²/k² − |M̂_z|²).

    M is saturation · u on the mesh and 0 outside it, and f(x) = (1 − e⁻ˣ)/x. `space` is P1 or P2
    on triangles, and `saturation` has a value for each owned cell. `thickness` and `spacing` are
    in the mesh's unit, and C is in its square. Building and applying C are collective.
    """

    def __init__(
        self, space: fem.FunctionSpace, saturation: Floats, thickness: float, spacing: float
    ) -> None:
        self._comm: MPI.Comm = space.mesh.comm
        index_map = space.dofmap.index_map
        self._owned = index_map.size_local
        node_count = self._owned + index_map.num_ghosts
        with failing_together(self._comm):
            cells = owned_cells(space, saturation)
            if not (0 < thickness < np.inf and 0 < spacing < np.inf):
                raise InputError(
                    "The full stray field needs a positive thickness and grid spacing, "
                    f"not {thickness:g} and {spacing:g}."
                )
        self.grid = covering_grid(self._comm, cells, spacing)
        cells = replace(cells, points=self.grid.coordinates(cells.points))

        with failing_together(self._comm):
            global_nodes = np.append(np.arange(*index_map.local_range), index_map.ghosts)
            sides = charged_sides(cells, global_nodes)
        edges = joined(self._comm, sides)

        with failing_together(self._comm):
            kernel = SplitKernel(thickness / spacing)
            charged, near = near_matrix(edges, kernel)
            self._charged_count = len(charged)
            self._own_share = slice(*np.searchsorted(charged, index_map.local_range))
            self._own_charged = charged[self._own_share] - index_map.local_range[0]
            self._near = near[3 * self._own_share.start : 3 * self._own_share.stop]
            self._from_grid = spreading_matrix(cells, self.grid, node_count)
            self._to_grid = self._from_grid.T
            self._far = FarField(self.grid.shape, kernel)
        self._ghosted = la.vector(index_map, 3)

    def __call__(self, u: Floats) -> Floats:
        """C u, for the (owned nodes, 3) array u."""
        nodal = self._ghosted.array.reshape(-1, 3)
        nodal[: self._owned] = u
        self._ghosted.scatter_forward()

        charged = np.zeros((self._charged_count, 3))
        charged[self._own_share] = u[self._own_charged]
        near = self._near @ totals(self._comm, charged).ravel()

        moments = totals(self._comm, (self._to_grid @ nodal).T)
        field = self._far(moments.reshape(3, *self.grid.shape))
        for axis, component in enumerate(field):
            nodal[:, axis] = self._from_grid @ component.ravel()
        self._ghosted.scatter_reverse(la.InsertMode.add)

        nodal[self._own_charged] += near.reshape(-1, 3)
        return self.grid.spacing**2 * nodal[: self._owned]
