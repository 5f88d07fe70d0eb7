"""The smaller forms: the field's load, the terms that are reported, and inner products."""

import ufl

from .forms import Symbols, Template


@Template
def zeeman(symbols: Symbols) -> ufl.Form:
    _, v = symbols.arguments()
    field = symbols.constant("weight") * symbols.vector_field("field")
    return ufl.inner(field, v) * symbols.dx_local


@Template
def exchange(symbols: Symbols) -> ufl.Form:
    gradient = ufl.grad(symbols.vector_field("u"))
    return symbols.constant("stiffness") / 2 * ufl.inner(gradient, gradient) * symbols.dx


@Template
def local_quadratic(symbols: Symbols) -> ufl.Form:
    """Anisotropy, or the local stray field."""
    u = symbols.vector_field("u")
    return ufl.inner(symbols.constant("matrix", (3, 3)) * u, u) / 2 * symbols.dx_local


@Template
def node_weights(symbols: Symbols) -> ufl.Form:
    _, v = symbols.arguments(shape=())
    return v * symbols.dx_local


@Template
def stiffness_and_mass(symbols: Symbols) -> ufl.Form:
    v, w = symbols.arguments(shape=())
    stiffness = symbols.constant("stiffness") * ufl.inner(ufl.grad(v), ufl.grad(w))
    return stiffness * symbols.dx + symbols.constant("mass") * v * w * symbols.dx_local


@Template
def gyroscopic(symbols: Symbols) -> ufl.Form:
    """The skew form that turns a torque into a precession."""
    v, w = symbols.arguments()
    moment = symbols.constant("weight") * symbols.vector_field("u")
    return ufl.inner(ufl.cross(moment, v), w) * symbols.dx_local
