"""The operator that turns the local stray field into the full one."""

from collections.abc import Sequence
from dataclasses import replace

from mpi4py import MPI

import numpy as np
from dolfinx import fem, la

from ...arrays import Floats
from ...parallel import failing_together, totals
from .cells import owned_cells
from .edges import charged_sides, joined
from .far_field import FarField
from .grid import covering_grid
from .kernel import split_kernel
from .near_field import NearField
from .sheets import stacked
from .spreading import Spreading


class StrayFieldCorrection:
    """The symmetric C with ½uᵀCu ≈ (magnetostatic energy − Σ ½ tᵢ ∫M_z²) / Σtᵢ, for μ₀ = 1.

    The sum is over sheets: layers, or slices of them. `thickness` lists them from the bottom up,
    and `bottoms` gives their lower faces, unless they touch. M is saturation · u on the mesh and 0
    outside it. `space` is P1 or P2 on triangles, and `saturation` has a value for each owned cell,
    or a row with one for each sheet. Lengths are in the mesh's unit, and C is in its square.

    `period` is 0 along an open direction. Along a periodic one, `counts` can keep the `grid.shape`
    of another operator, which makes C smooth in the period. Building and applying C are collective.
    """

    def __init__(
        self,
        space: fem.FunctionSpace,
        saturation: Floats,
        thickness: float | Sequence[float] | Floats,
        spacing: float,
        *,
        bottoms: Sequence[float] | Floats | None = None,
        period: tuple[float, float] = (0.0, 0.0),
        counts: tuple[int, int] | None = None,
    ) -> None:
        self._comm: MPI.Comm = space.mesh.comm
        index_map = space.dofmap.index_map
        self._owned = index_map.size_local
        with failing_together(self._comm):
            sheets = stacked(thickness, bottoms, spacing)
            self._sheets = len(sheets.thickness)
            cells = owned_cells(space, saturation, self._sheets)
        self.grid = grid = covering_grid(self._comm, cells, spacing, period, counts)

        with failing_together(self._comm):
            global_nodes = np.append(np.arange(*index_map.local_range), index_map.ghosts)
            sides = charged_sides(cells, global_nodes)
        edges = joined(self._comm, replace(sides, points=(sides.points - grid.origin) / spacing))

        with failing_together(self._comm):
            kernel = split_kernel(sheets)
            self._near = NearField(edges, kernel, grid.period / spacing, index_map.local_range)
            self._spreading = Spreading(cells, grid, len(global_nodes))
            self._far = FarField(self._comm, grid, kernel)
        self._ghosted = la.vector(index_map, 3 * self._sheets)

        # A film with no charged edge fills the grid evenly. Dividing by the quadrature's ripple
        # then leaves a uniform state with no field at all.
        self._ripple = None
        if len(edges.jump) == 0:
            ones = np.ones((len(global_nodes), self._sheets, 3))
            filling = totals(self._comm, self._spreading.to_grid(ones)[0])
            mean = filling.mean(axis=(1, 2), keepdims=True)
            self._ripple = np.divide(filling, mean, out=np.ones_like(filling), where=mean != 0)

    def __call__(self, u: Floats) -> Floats:
        """C u, for the (owned nodes · sheets, 3) array u, in which a node's sheets are adjacent."""
        u = u.reshape(self._owned, self._sheets, 3)
        nodal = self._ghosted.array.reshape(-1, self._sheets, 3)
        nodal[: self._owned] = u
        self._ghosted.scatter_forward()

        moments = totals(self._comm, self._spreading.to_grid(nodal))
        ripple = self._ripple
        field = self._far(moments) if ripple is None else self._far(moments / ripple) / ripple
        self._spreading.from_grid(field, nodal)
        self._ghosted.scatter_reverse(la.InsertMode.add)

        self._near.add(self._comm, u, nodal[: self._owned])
        return self.grid.spacing**2 * nodal[: self._owned].reshape(-1, 3)
