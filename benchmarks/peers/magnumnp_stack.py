"""The synthetic antiferromagnet in magnum.np: one cell for each layer, and one for the spacer."""

import magnumnp
import numpy as np
import torch
from magnumnp.field_terms import demag

from .comparisons import COUPLING, SPACER, STACK, stack_error
from .grid import ComparisonGrid
from .magnumnp_minima import chiral_terms, minimise
from .search import Sample

# Copies of the cell to each side. The layers' far fields cancel: three move the radii by 5e-5.
IMAGES = 1
LOWER, GAP, UPPER = range(3)
DIPOLES = {demag.demag_f: demag.dipole_f, demag.demag_g: demag.dipole_g}


class UnequalCellsDemag(magnumnp.DemagFieldNonEquidistant):
    """Version 2.2.0 twice takes the target cell's thickness for the source's.

    The layers' energies in each other's field then differ, and the radii are off by 6e-3.
    Both are mended in the tensor, so a step runs magnum.np's own code at its own cost.
    """

    def _init_N_component(self, state, target, source, axes, element):
        if GAP in (target, source):  # it is empty, and the tensor is slow to build
            return torch.fft.rfft2(torch.zeros(*state.mesh.n[:2], 1), dim=(0, 1))
        ratio = state.mesh.dx[2][source] / state.mesh.dx[2][target]

        def mended(*arguments):
            own, dipoles = element(*arguments), DIPOLES[element](*arguments[:-1])
            return torch.where(own == dipoles, ratio * own, own)  # distant cells are dipoles

        return super()._init_N_component(state, target, source, axes, mended)

    def _init_N(self, state):
        super()._init_N(state)
        for source, thickness in enumerate(state.mesh.dx[2]):
            for target in range(source):  # these are mirrored from the pair's other direction
                ratio = thickness / state.mesh.dx[2][target]
                self._N[target][source] = [[ratio * N for N in r] for r in self._N[target][source]]


def build(grid: ComparisonGrid):
    lower, upper = STACK.layers
    cells = (grid.cell, grid.cell, [lower.thickness, SPACER, upper.thickness])
    state = magnumnp.State(magnumnp.Mesh((*grid.shape, 3), cells, pbc=(IMAGES, IMAGES, 0)))
    state.material["Ku_axis"] = [0.0, 0.0, 1.0]
    for key, name in {"Ms": "Ms", "A": "A", "Di": "D", "Ku": "K"}.items():
        values = torch.tensor([getattr(lower, name), 0.0, getattr(upper, name)])
        state.material[key] = values.expand(state.mesh.n).clone()
    state.m = torch.tensor(np.stack([grid.start(0), 0 * grid.start(0), grid.start(1)], axis=2))
    coupling = magnumnp.RKKYField(COUPLING, "z", LOWER, UPPER)
    return state, [*chiral_terms(state), coupling, UnequalCellsDemag()]


def relax_stack(budget: float, cell_nm: float) -> list[Sample]:
    grid = ComparisonGrid(STACK, cell_nm)

    def error(m: np.ndarray) -> float | None:
        return stack_error([grid.radius(m[:, :, LOWER, 2]), grid.radius(-m[:, :, UPPER, 2])])

    return minimise(*build(grid), STACK, cell_nm, error, budget)
