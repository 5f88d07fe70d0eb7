"""A film's energy on one mesh."""

from dataclasses import dataclass
from functools import cached_property

from dolfinx import fem

from ..arrays import Floats, Mask
from ..mesh.space import Space
from ..solvers.blocks import BlockMatrix
from ..solvers.quadratic import QuadraticEnergy
from . import terms
from .description import EnergyDescription
from .forms import assemble_matrix
from .parts import Part


@dataclass(frozen=True, eq=False)
class FilmEnergy:
    """The solvers' quadratic energy, with what it was made from."""

    space: Space
    description: EnergyDescription
    parts: list[Part]
    pins: list[Mask]
    extra_forms: list[fem.Form]
    # The preconditioner's stiffness and mass.
    scalar_matrix: BlockMatrix
    quadratic: QuadraticEnergy

    @property
    def area(self) -> float:
        return sum(part.area for part in self.parts)

    @property
    def constant(self) -> float:
        """E − J_h on unit fields."""
        return sum(part.medium.offset * part.area for part in self.parts) / 2

    @property
    def curvature(self) -> float:
        """The scale of the Hessian's lower eigenvalues: (ℓ/Δ)², or that set by the film's size."""
        return (self.description.length / self.description.wall_width) ** 2 + 4 / self.area

    @cached_property
    def mass(self) -> BlockMatrix:
        values = {"stiffness": 0.0, "mass": self.description.length**-2}
        return assemble_matrix(
            [part.bind(terms.stiffness_and_mass, **values) for part in self.parts]
        )

    def gyroscopic(self, u: Floats) -> BlockMatrix:
        function, area = self.space.function(u), self.description.length**2
        return assemble_matrix(
            [
                part.bind(terms.gyroscopic, weight=part.medium.saturation / area, u=function)
                for part in self.parts
            ]
        )
