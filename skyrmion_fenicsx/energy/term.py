"""The two kinds of term without derivatives. Both are dimensionless, and take `Media`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import ufl

from ..arrays import Floats
from ..model.media import Media
from .forms import Symbols, Template


@dataclass(frozen=True)
class QuadraticTerm:
    """The density ½u·Mu, for one matrix M in each medium. All such assemble into one matrix."""

    reported_as: str
    matrix: Callable[[Media], Floats]


@dataclass(frozen=True)
class NonlinearTerm:
    """The density `strength` × f(u), where f is written in UFL, which also derives it.

    The parameters that f asks for are material keys. `curvature` bounds f″ on the sphere.
    """

    reported_as: str
    strength: str
    density: Callable[[Any, Symbols], Any]
    curvature: float

    @cached_property
    def templates(self) -> list[Template]:
        """For the value, the gradient and the Hessian."""

        def derivative(order: int) -> Template:
            def write(symbols: Symbols) -> ufl.Form:
                u = symbols.vector_field("u")
                form = symbols.parameter("strength") * self.density(u, symbols) * symbols.dx_local
                for direction in symbols.arguments()[::-1][:order]:
                    form = ufl.derivative(form, u, direction)
                return ufl.algorithms.expand_derivatives(form)

            return Template(write)

        return [derivative(order) for order in range(3)]
