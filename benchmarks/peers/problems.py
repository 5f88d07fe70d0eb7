"""The benchmark's problems: one Néel skyrmion in a disk, in SI."""

import math
from dataclasses import dataclass, replace

NM = 1e-9
MU0 = 4e-7 * math.pi
THICKNESS = 1 * NM
START_RADIUS = 15 * NM
TARGET_ERROR = 1e-3
CELLS_NM = (2.0, 1.25, 1.0, 0.8, 0.625, 0.5, 0.4, 1 / 3, 0.25)
# The largest |m × m × H| in A/m, in half decades.
TORQUES = tuple(10 ** (exponent / 2) for exponent in range(8, -3, -1))


@dataclass(frozen=True)
class Problem:
    name: str
    disk_radius: float
    A: float
    D: float
    K: float
    Ms: float
    stray_field: str
    # From a spectral solution of the radial equation; by Hankel transform for the full stray field.
    reference_radius: float
    target: float = TARGET_ERROR
    # As for a Comparison.
    cells_nm: tuple[float, ...] = CELLS_NM
    torques: tuple[float, ...] = TORQUES
    field: float = 0.0

    @property
    def effective_anisotropy(self) -> float:
        """K with the thin-film limit of the stray field folded in."""
        return self.K if self.stray_field == "none" else self.K - MU0 * self.Ms**2 / 2

    @property
    def peer_anisotropy(self) -> float:
        """A peer computes a demagnetising field only for the full stray field."""
        return self.K if self.stray_field == "full" else self.effective_anisotropy

    def error(self, radius: float | None) -> float | None:
        """The signed relative error of a radius; None where the skyrmion was lost."""
        return None if radius is None else radius / self.reference_radius - 1


# Cortés-Ortuño et al., New J. Phys. 20, 113015 (2018).
_STANDARD = Problem("standard_problem", 50 * NM, 13e-12, 3e-3, 4e5, 8.6e5, "none", 22.030391 * NM)
_COBALT_3 = Problem("cobalt_at_3", 40 * NM, 15e-12, 3e-3, 8e5, 5.8e5, "local", 7.065654 * NM)
_COBALT_4 = replace(_COBALT_3, name="cobalt_at_4", D=4e-3, reference_radius=17.583791 * NM)
_COBALT_4_FULL = replace(
    _COBALT_4, name="cobalt_at_4_full", stray_field="full", reference_radius=17.93334 * NM
)

PROBLEMS = {problem.name: problem for problem in (_STANDARD, _COBALT_3, _COBALT_4, _COBALT_4_FULL)}
