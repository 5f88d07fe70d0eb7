"""Exchange between neighbouring sheets: ½c|u_upper − R u_lower|² for each area.

Between layers R is the sign of J. Between slices it is the turn that bulk DMI favours.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...solvers.blocks import BlockMatrix, Term
from .. import integrals
from ..description import EnergyDescription
from ..layout import Layout


@dataclass(frozen=True, eq=False)
class Coupling:
    """Of sheet `lower` to the next. `strength` is about c, with the sign of R."""

    lower: int
    is_between_layers: bool
    strength: float
    # The matrices of ∫c v·w and ∫c Rv·w are `scale` times these.
    scale: float
    plain: BlockMatrix
    turned: BlockMatrix
    turned_back: BlockMatrix

    def terms(self) -> list[Term]:
        lower, upper, size = self.lower, self.lower + 1, abs(self.scale)
        return [
            *((sheet, sheet, size, self.plain) for sheet in (lower, upper)),
            (upper, lower, -self.scale, self.turned),
            (lower, upper, -self.scale, self.turned_back),
        ]

    def unturned_energy(self, u: Floats) -> float:
        """This rank's share of it, as if there were no DMI. `u` is split into sheets."""
        step = u[:, self.lower + 1] - np.sign(self.scale) * u[:, self.lower]
        return abs(self.scale) * float(np.vdot(step, self.plain @ step)) / 2


def couplings(description: EnergyDescription, layouts: list[Layout]) -> list[Coupling]:
    stack, length = description.stack, description.length
    found, known = [], {}
    for index, (lower, upper) in enumerate(zip(stack.sheets, stack.sheets[1:], strict=False)):
        layout, is_between = layouts[index], lower.layer != upper.layer
        media = layout.media
        if is_between:
            scale, stiffness, angle = description.couplings[upper.layer], np.ones(1), np.zeros(1)
        else:
            scale, stiffness = length**2 / (lower.thickness * stack.thickness), media["A"]
            angle = media["is_bulk"] * media["D"] / media["A"] * lower.thickness / length
        if scale == 0:
            continue
        key = layout, None if is_between else lower.thickness
        if key not in known:
            weight = stiffness[:, None, None] / length**2
            turns = [0] if is_between else [0, 1, -1]
            built = [
                layout.matrix(integrals.local_matrix, matrix=weight * _about_z(t * angle))
                for t in turns
            ]
            known[key] = (built * 3)[:3]
        usual = 1.0 if is_between else description.compositions[lower.layer].media["A"][0]
        found.append(Coupling(index, is_between, scale * usual, scale, *known[key]))
    return found


def _about_z(angles: Floats) -> Floats:
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
    return np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]).transpose(
        2, 0, 1
    )
