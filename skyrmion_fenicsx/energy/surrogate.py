"""The bilinear form a_h of the surrogate energy J_h(v) = ½ a_h(v, v)."""

import ufl
from ufl.core.expr import Expr

from .forms import Symbols, Template


def helical_gradient(v: Expr, wavenumber: Expr, dmi_vectors: Expr) -> Expr:
    """Rows ∂ᵢv + k v × dᵢ."""
    return ufl.as_tensor([v.dx(i) + wavenumber * ufl.cross(v, dmi_vectors[i, :]) for i in (0, 1)])


@Template
def surrogate(symbols: Symbols) -> ufl.Form:
    v, w = symbols.arguments()
    a, k = symbols.constant("stiffness"), symbols.constant("wavenumber")
    d, g = symbols.constant("dmi_vectors", (2, 3)), symbols.constant("g", (3, 3))
    helical = a * ufl.inner(helical_gradient(v, k, d), helical_gradient(w, k, d))
    form = helical * symbols.dx + ufl.inner(g * v, w) * symbols.dx_local
    if symbols.is_wide:  # lump the helical term's own part without derivatives too
        held = ufl.inner(symbols.constant("held", (3, 3)) * v, w)
        form += held * symbols.dx_local - held * symbols.dx
    return form
