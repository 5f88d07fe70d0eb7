"""Carrying a state from one round's mesh to the next."""

import numpy as np

from ...arrays import Floats
from ...mesh.patch import Patch
from ...mesh.reference import lattice
from ...mesh.space import Space
from ...mesh.subdivision import Subdivision
from ...model.starts import Directions


def carried_over(space: Space, u: Floats) -> Directions:
    """The state, from the six nodes of each coarse cell, on every rank."""
    assert isinstance(space, Subdivision)
    six = lattice(2)
    nodes = space.node_at[:, space.lattice.index(six.ij[six.cells(2)[0]] * space.order)]
    x, m = (space.by_coarse_cell(f[nodes]) for f in (space.x, space.ghosted(u)))
    patch = Patch(x.reshape(-1, 2), np.arange(6 * len(x)).reshape(-1, 6), m.reshape(-1, 3))
    return patch.directions
