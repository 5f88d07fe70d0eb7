"""The pieces of a mesh over which the forms have constant coefficients."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from .. import parallel
from ..arrays import Floats, Indices
from ..errors import InputError, under_key
from ..mesh.space import Space
from ..model.medium import Medium
from . import terms
from .forms import Template, assemble_vector

# The area, in square wall widths, of an equilateral cell three wall widths across.
_WIDE_CELL = 3.9


@dataclass(frozen=True, eq=False)
class Part:
    """This rank's cells of one medium, and their area on all ranks in units of ℓ²."""

    space: Space
    medium: Medium
    cells: Indices
    area: float
    is_wide: bool = False

    def bind(self, template: Template, **values: Any) -> fem.Form:
        return template.bind(self.space, self.cells, self.is_wide, **values)

    def split_by_size(self, length: float, field: float) -> list["Part"]:
        """Set apart second-order cells much wider than a wall, to be lumped.

        Unlumped, such cells let m gain energy by shrinking between the nodes, and a uniform state
        breaks up. They only occur where m is nearly constant, so lumping costs no accuracy.
        """
        space, width = self.space, length * self.medium.wall_width(field)
        if space.order == 1:
            return [self]
        is_wide = np.abs(space.signed_areas[self.cells]) > _WIDE_CELL * width**2
        if not space.comm.allreduce(np.count_nonzero(is_wide)):
            return [self]
        area = area_of(space, self.cells[is_wide]) / length**2
        return [
            Part(space, self.medium, self.cells[~is_wide], self.area - area),
            Part(space, self.medium, self.cells[is_wide], area, is_wide=True),
        ]

    def cover(self) -> Floats:
        """Nodal values that exceed what lumping wide cells takes off A, in the mesh's unit."""
        space = self.space
        # A six-node cell's mass matrix exceeds its lumped one by at most 0.12 of its area.
        excess = 0.15 * self.medium.held.max() * np.abs(space.signed_areas[self.cells])
        nodes = space.cells[self.cells].ravel()
        return space.summed(np.bincount(nodes, np.repeat(excess, 6), len(space.x)))


def node_weights(space: Space, cells: Indices) -> Floats:
    """The integral over `cells` of each owned node's shape function."""
    return assemble_vector(space, [terms.node_weights.bind(space, cells)])


def area_of(space: Space, cells: Indices) -> float:
    return parallel.total(space.comm, node_weights(space, cells).sum())


def cells_by_region(space: Space, regions: tuple[Hashable, ...]) -> list[Indices]:
    """The cells of the film's own medium, then those of each region. The later region wins."""
    owner = np.zeros(len(space.cells), dtype=np.int32)
    for index, region in enumerate(regions):
        with under_key(f"regions.{index}"):
            is_inside = space.cells_in(region)
            if not space.comm.allreduce(np.count_nonzero(is_inside)):
                raise InputError("holds no cell of the mesh. A region must be a surface on it.")
        owner[is_inside] = index + 1
    return [np.flatnonzero(owner == index).astype(np.int32) for index in range(len(regions) + 1)]
