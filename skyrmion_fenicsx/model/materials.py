"""What a film is made of: a material in SI, or the paper's dimensionless model."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, StrictBool, model_validator

from ..errors import InputError, suggest
from . import plausibility, units
from .spec import (
    Direction,
    Number,
    Spec,
    any_case,
    is_sequence,
    of_kind,
    positive_of_kind,
    read_direction,
    unit_vector,
)

# The kind of each material key that is one number. It sets the key's dimensionless scale.
KINDS = {
    "Ms": units.MAGNETISATION,
    "A": units.STIFFNESS,
    "D": units.AREAL_ENERGY,
    **dict.fromkeys(["K", "K2", "Kc"], units.ENERGY_DENSITY),
    "alpha": units.NUMBER,
}
# Marks a key that a saved case leaves out while it has its default.
OPTIONAL = object()
_MOST_DAMPING = 100
Vectors = tuple[tuple[float, ...], ...]
_DmiClass = Literal["bulk", "interfacial", "D2d"]
_StrayField = Literal["local", "none", "full"]


def _read_dmi(value: Any) -> str | Vectors:
    if not is_sequence(value):
        return str(any_case(_DmiClass).func(value))  # type: ignore[call-arg]
    if len(value) != 2 or not all(is_sequence(row) and len(row) == 3 for row in value):
        raise InputError("DMI vectors are two of three components, such as [[1, 0, 0], [0, 1, 0]].")
    vectors = tuple(tuple(float(units.to_si(item, units.NUMBER)) for item in row) for row in value)
    if not 0.01 <= np.abs(vectors).max() <= 100:
        raise InputError("DMI vectors are pure numbers near 1 in size, which D multiplies.")
    return vectors


def _read_cubic_axes(value: Any) -> Vectors:
    if not is_sequence(value) or len(value) != 2:
        raise InputError("expected two directions, such as [[1, 1, 0], [-1, 1, 0]].")
    axes = tuple(read_direction(axis) for axis in value)
    if abs(unit_vector(axes[0]) @ unit_vector(axes[1])) > 1e-3:
        raise InputError("the two directions must be perpendicular.")
    return axes


def _read_damping(value: Any) -> float:
    alpha = units.to_si(value, units.NUMBER)
    if not 0 <= alpha <= _MOST_DAMPING:
        raise InputError(f"must lie between 0 and {_MOST_DAMPING}, but is {value!r}.")
    return alpha


Damping = Annotated[float, PlainValidator(_read_damping)]
Dmi = Annotated[_DmiClass | Vectors, PlainValidator(_read_dmi)]
CubicAxes = Annotated[Vectors, PlainValidator(_read_cubic_axes)]
StrayField = Annotated[_StrayField, any_case(_StrayField)]
Magnetisation = Annotated[float, positive_of_kind(units.MAGNETISATION)]
Stiffness = Annotated[float, positive_of_kind(units.STIFFNESS)]
Anisotropy = Annotated[float, of_kind(units.ENERGY_DENSITY)]
DmiStrength = Annotated[float, of_kind(units.AREAL_ENERGY)]


class Material(Spec):
    """A magnetic material. Each quantity is a bare SI number or a string with a unit."""

    Ms: Magnetisation
    A: Stiffness
    K: Anisotropy = 0.0
    D: DmiStrength = 0.0
    dmi: Dmi | None = None
    easy_axis: Direction = (0.0, 0.0, 1.0)
    stray_field: StrayField = "local"
    twist: StrictBool | None = None
    K2: Annotated[Anisotropy, OPTIONAL] = 0.0
    Kc: Annotated[Anisotropy, OPTIONAL] = 0.0
    cubic_axes: CubicAxes | None = None
    alpha: Damping | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        plausibility.check_material(Ms=self.Ms, A=self.A, K=self.K, D=self.D)
        for key in ("K2", "Kc"):
            try:
                plausibility.check_material(K=getattr(self, key))
            except InputError as error:
                raise InputError(error.problem, key) from None
        if self.twist and isinstance(self.dmi, tuple):
            raise InputError('is for dmi = "bulk". DMI vectors have no part along z.', "twist")
        if self.D != 0 and self.dmi is None:
            raise InputError(
                "is required when D is not 0. Choose from: bulk, interfacial, D2d.", "dmi"
            )
        return self


class Model(Spec):
    """The dimensionless energy ∫ ½|∇u|² + κ u·curl u + ½μu₃², with γ = μ − κ²."""

    kappa: Number
    gamma: Number | None = None
    mu: Number | None = None
    dmi: Dmi = "bulk"
    alpha: Damping | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.gamma is None) == (self.mu is None):
            raise InputError("give exactly one of gamma and mu; gamma = mu − kappa².", "gamma")
        return self


def _or_function(kind: Any) -> PlainValidator:
    read = kind.__metadata__[0].func
    return PlainValidator(lambda value: value if value is None or callable(value) else read(value))


class Changes(Spec):
    """The keys of a material or a model that differ in a part of the film."""

    Ms: Annotated[Any, _or_function(Magnetisation)] = None
    A: Annotated[Any, _or_function(Stiffness)] = None
    K: Annotated[Any, _or_function(Anisotropy)] = None
    D: Annotated[Any, _or_function(DmiStrength)] = None
    dmi: Dmi | None = None
    easy_axis: Direction | None = None
    stray_field: StrayField | None = None
    kappa: Number | None = None
    mu: Number | None = None
    gamma: Number | None = None
    twist: StrictBool | None = None
    K2: Annotated[Any, _or_function(Anisotropy)] = None
    Kc: Annotated[Any, _or_function(Anisotropy)] = None
    cubic_axes: CubicAxes | None = None
    alpha: Annotated[Any, _or_function(Damping)] = None


def changes_in(part: Changes) -> dict[str, Any]:
    return {key: value for key, value in part if value is not None and key in Changes.model_fields}


def changed[M: (Material, Model)](material: M, part: Changes) -> M:
    """With the part's values, other than those that are functions of position."""
    changes, known = changes_in(part), type(material).model_fields
    for key in changes.keys() - known.keys():
        raise InputError(f"is not a key of this film. {suggest('', known)}", key)
    if callable(part.D) and (part.dmi or material.dmi) is None:
        raise InputError("is required when D is not 0. Choose from: bulk, interfacial, D2d.", "dmi")
    inherited: dict[str, Any] = {}
    if isinstance(material, Model):
        inherited = {"gamma": None, "mu": None if "gamma" in changes else mu_of(material)}
    elif isinstance(part.dmi, tuple):
        inherited = {"twist": None}
    return material.replace(**inherited | {k: v for k, v in changes.items() if not callable(v)})


def mu_of(model: Model) -> float:
    return model.mu if model.mu is not None else (model.gamma or 0.0) + model.kappa**2
