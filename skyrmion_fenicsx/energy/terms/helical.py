"""Exchange and DMI as the paper joins them: the square of the helical gradient."""

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...arrays import Floats
from ...model.media import Media
from ..forms import Symbols, Template


def helical_gradient(v: Expr, wavenumber: Expr, dmi_vectors: Expr) -> Expr:
    """Rows ∂ᵢv + k v × dᵢ."""
    return ufl.as_tensor([v.dx(i) + wavenumber * ufl.cross(v, dmi_vectors[i, :]) for i in (0, 1)])


def held(media: Media) -> Floats:
    """The matrix of the part without derivatives that the square holds."""
    outer = np.einsum("kia,kib->kab", media["dmi"], media["dmi"])
    across = np.trace(outer, axis1=1, axis2=2)[:, None, None] * np.eye(3) - outer
    return (media["D"] ** 2 / media["A"])[:, None, None] * across


@Template
def surrogate(symbols: Symbols) -> ufl.Form:
    """The bilinear form a_h of J_h(v) = ½ a_h(v, v). g is the sum of the quadratic terms."""
    v, w = symbols.arguments()
    a, k = symbols.parameter("stiffness"), symbols.parameter("wavenumber")
    d, g = symbols.parameter("dmi", (2, 3)), symbols.parameter("g", (3, 3))
    helical = a * ufl.inner(helical_gradient(v, k, d), helical_gradient(w, k, d))
    form = helical * symbols.dx + ufl.inner(g * v, w) * symbols.dx_local
    if symbols.is_wide:  # lump the helical term's own part without derivatives too
        own = ufl.inner(symbols.parameter("held", (3, 3)) * v, w)
        form += own * symbols.dx_local - own * symbols.dx
    return form


@Template
def exchange(symbols: Symbols) -> ufl.Form:
    gradient = ufl.grad(symbols.vector_field("u"))
    return symbols.parameter("stiffness") / 2 * ufl.inner(gradient, gradient) * symbols.dx
