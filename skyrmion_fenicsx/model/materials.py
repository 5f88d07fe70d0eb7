"""What a film is made of: a material in SI, or the paper's dimensionless model."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from ..errors import InputError
from . import plausibility, units
from .medium import DMI_VECTORS, NORMAL_PROJECTOR, Medium, Scales
from .spec import Direction, Number, Spec, any_case, of_kind, positive_of_kind, unit_vector
from .units import MU0

_DmiClass = Literal["bulk", "interfacial", "D2d"]
_StrayField = Literal["local", "none", "full"]
DmiClass = Annotated[_DmiClass, any_case(_DmiClass)]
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
    dmi: DmiClass | None = None
    easy_axis: Direction = (0.0, 0.0, 1.0)
    stray_field: StrayField = "local"

    @model_validator(mode="after")
    def _check(self) -> Self:
        plausibility.check_material(Ms=self.Ms, A=self.A, K=self.K, D=self.D)
        if self.D != 0 and self.dmi is None:
            raise InputError(
                "is required when D is not 0. Choose from: bulk, interfacial, D2d.", "dmi"
            )
        return self

    def scales(self, thickness: float) -> Scales:
        return Scales(
            length=math.sqrt(2 * self.A / (MU0 * self.Ms**2)),
            energy=2 * self.A * thickness,
            field=MU0 * self.Ms,
            frequency=units.GYROMAGNETIC_RATIO * MU0 * self.Ms / (2 * math.pi),
        )

    def medium(self, **changes: object) -> Medium:
        """The parameters of this material with `changes`, in the scales of the unchanged one."""
        local = self.replace(**changes) if changes else self
        density = MU0 * self.Ms**2
        saturation = local.Ms / self.Ms
        axis = unit_vector(local.easy_axis)
        return Medium(
            stiffness=local.A / self.A,
            kappa=local.D / (density * self.scales(1.0).length),
            dmi_vectors=DMI_VECTORS[local.dmi or "bulk"],
            anisotropy=2 * local.K / density * (np.eye(3) - np.outer(axis, axis)),
            stray_field=(local.stray_field != "none") * saturation**2 * NORMAL_PROJECTOR,
            saturation=saturation,
            has_full_stray_field=local.stray_field == "full",
        )


class Model(Spec):
    """The dimensionless energy ∫ ½|∇u|² + κ u·curl u + ½μu₃², with γ = μ − κ²."""

    kappa: Number
    gamma: Number | None = None
    mu: Number | None = None
    dmi: DmiClass = "bulk"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.gamma is None) == (self.mu is None):
            raise InputError("give exactly one of gamma and mu; gamma = mu − kappa².", "gamma")
        return self

    def scales(self, thickness: float) -> Scales:
        return Scales(length=1.0, energy=1.0, field=1.0, frequency=1.0)

    def medium(self, **changes: object) -> Medium:
        mu = self.mu if self.gamma is None else self.gamma + self.kappa**2
        inherited = {} if "gamma" in changes else {"mu": mu}
        local = Model(**{"kappa": self.kappa, "dmi": self.dmi, **inherited, **changes})  # type: ignore[arg-type]
        local_mu = local.mu if local.gamma is None else local.gamma + local.kappa**2
        assert local_mu is not None
        return Medium(
            stiffness=1.0,
            kappa=float(local.kappa),
            dmi_vectors=DMI_VECTORS[local.dmi],
            anisotropy=local_mu * NORMAL_PROJECTOR,
            stray_field=np.zeros((3, 3)),
        )
