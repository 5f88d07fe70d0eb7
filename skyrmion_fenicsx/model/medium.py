"""The dimensionless parameters of one homogeneous part of a film."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats

# Rows d₁ and d₂ of the density Σᵢ m·(dᵢ × ∂ᵢm).
DMI_VECTORS = {
    "bulk": np.array([[1.0, 0, 0], [0, 1, 0]]),
    "interfacial": np.array([[0.0, -1, 0], [1, 0, 0]]),
    "D2d": np.array([[-1.0, 0, 0], [0, 1, 0]]),
}
NORMAL_PROJECTOR = np.diag([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Scales:
    """What 1 stands for, in SI, in the dimensionless problem."""

    length: float
    energy: float
    field: float
    frequency: float


@dataclass(frozen=True, eq=False)
class Medium:
    """The density ½a|∇u|² + κ Σᵢ u·(dᵢ × ∂ᵢu) + ½u·(anisotropy + stray_field)u − saturation B·u."""

    stiffness: float
    kappa: float
    dmi_vectors: Floats
    anisotropy: Floats
    stray_field: Floats
    saturation: float = 1.0
    has_full_stray_field: bool = False

    @property
    def mu(self) -> float:
        """Twice the cost of pointing out of the plane rather than in it."""
        local = self.anisotropy + self.stray_field
        return float(local[2, 2] - (local[0, 0] + local[1, 1]) / 2)

    @property
    def gamma(self) -> float:
        return self.mu - self.kappa**2

    @property
    def held(self) -> Floats:
        """The part without derivatives that the helical term holds."""
        return self.kappa**2 / self.stiffness * (np.eye(3) + NORMAL_PROJECTOR)

    @cached_property
    def offset(self) -> float:
        """On unit fields, the density of E is that of J plus ½ offset."""
        return float(np.linalg.eigvalsh(self._beyond_helical)[0])

    @property
    def g(self) -> Floats:
        """The positive semidefinite matrix of J's term without derivatives."""
        return self._beyond_helical - self.offset * np.eye(3)

    def restoring(self, field: float) -> float:
        """The strongest curvature of the terms without derivatives, in a field of this size."""
        spread = np.ptp(np.linalg.eigvalsh(self.anisotropy + self.stray_field))
        return float(spread) + self.saturation * field

    def wall_width(self, field: float) -> float:
        """The shortest length on which m turns by a radian; infinite if nothing sets one."""
        rate = max(
            math.sqrt(self.restoring(field) / self.stiffness), abs(self.kappa) / self.stiffness
        )
        return 1 / rate if rate > 0 else math.inf

    def wall_direction(self, normal: Floats) -> Floats:
        """Where m points inside a wall, for rows `normal` that lead from down to up."""
        d = normal @ self.dmi_vectors[:, :2]
        return math.copysign(1.0, self.kappa + 0.0) * np.stack([-d[..., 1], d[..., 0]], axis=-1)

    @cached_property
    def _beyond_helical(self) -> Floats:
        return self.anisotropy + self.stray_field - self.held
