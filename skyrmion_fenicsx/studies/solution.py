"""A state on one mesh, with its energy there."""

from dataclasses import dataclass
from functools import cached_property

from ..analysis.texture import Texture, describe
from ..arrays import Floats
from ..energy.film_energy import FilmEnergy
from ..mesh.space import Space
from ..mesh.subdivision import Subdivision
from ..solvers.quadratic import Point


@dataclass(frozen=True, eq=False)
class Solution:
    energy: FilmEnergy
    point: Point

    @property
    def space(self) -> Space:
        return self.energy.space

    @cached_property
    def texture(self) -> Texture:
        return describe(self.space, self.point.u, self.energy.quadratic.weights)

    @cached_property
    def total_energy(self) -> float:
        return self.energy.quadratic.value(self.point) + self.energy.constant

    def onto(self, space: Space) -> Floats:
        """The state on another subdivision of its coarse mesh."""
        assert isinstance(space, Subdivision) and isinstance(self.space, Subdivision)
        return space.interpolate(self.space, self.point.u)
