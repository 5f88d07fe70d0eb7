"""The interaction of two charges in a film, split into a smooth far part and a near part.

Lengths are in grid spacings.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, special

from ...arrays import Floats
from .quadrature import interval_rule

NEAR_RANGE = 10.0
SPLINE_ORDER = 6

_CAP_DEGREE = 14
_VANISHING_MOMENTS = 3
# The fit weighs the near part's spectrum by _NEAR_WEIGHT / (k² + _WALL_WAVENUMBER²)³. A larger
# weight resolves narrower walls, and raises the aliasing of line charges.
_NEAR_WEIGHT = 1e-3
_WALL_WAVENUMBER = 0.3


def film_kernel(distance: Floats, thickness: float) -> Floats:
    """g(r), whose Fourier transform is (1 − f(kt))/k²."""
    ratio = thickness / distance
    return (np.arcsinh(ratio) - ratio / (1 + np.sqrt(1 + ratio**2))) / (2 * np.pi)


def film_spectrum(wavenumber: Floats, thickness: float) -> Floats:
    x = wavenumber * thickness
    return np.where(x < 1e-5, x / 2 - x**2 / 6, 1 + np.expm1(-x) / x) / wavenumber**2


class SplitKernel:
    """g = far + near, where far is g with a polynomial cap in place of its peak.

    The cap makes ∫ rʲ near(r) d²r vanish for j = 0, 1, 2. Those moments are the coefficients of
    the near interaction of area charges with each other and with line charges, so to fourth
    order in the spacing the near part acts between line charges only.
    """

    def __init__(self, thickness: float) -> None:
        self.thickness = thickness
        self._coefficients = _fit_cap(thickness)

    def far(self, distance: Floats) -> Floats:
        values = film_kernel(np.maximum(distance, NEAR_RANGE), self.thickness)
        inside = distance < NEAR_RANGE
        values[inside] = self._cap(distance[inside])
        return values

    def near(self, distance: Floats) -> Floats:
        # The near part is 0 at its range. The floor keeps points that coincide finite.
        distance = np.clip(distance, 1e-12 * min(self.thickness, 1.0), NEAR_RANGE)
        return film_kernel(distance, self.thickness) - self._cap(distance)

    def _cap(self, distance: Floats) -> Floats:
        return np.asarray(chebyshev.chebval(_cap_variable(distance), self._coefficients), float)


def _cap_variable(distance: Floats) -> Floats:
    return 2 * (distance / NEAR_RANGE) ** 2 - 1


def _fit_cap(thickness: float) -> Floats:
    """Meet the moments and join g exactly; then keep long waves far and short waves near."""
    points, weights = interval_rule(96)
    radius = NEAR_RANGE * points**3  # crowded towards the singularity
    area = 2 * np.pi * radius * 3 * NEAR_RANGE * points**2 * weights
    basis = chebyshev.chebvander(_cap_variable(radius), _CAP_DEGREE)
    peak = film_kernel(radius, thickness)

    moments = area * (radius / NEAR_RANGE) ** np.arange(_VANISHING_MOMENTS)[:, None]
    conditions = np.vstack([moments @ basis, np.ones(_CAP_DEGREE + 1)])
    required = np.append(moments @ peak, film_kernel(np.array(NEAR_RANGE), thickness))
    particular = np.linalg.lstsq(conditions, required)[0]
    freedom = linalg.null_space(conditions)

    k = np.arange(0.025, 9.0, 0.05)
    hankel = special.j0(np.outer(k, radius)) * area
    near = hankel @ (peak - basis @ particular)
    far = film_spectrum(k, thickness) - near
    change = hankel @ basis @ freedom
    aliased_share = np.minimum(k / np.maximum(2 * np.pi - k, np.pi), 1) ** (SPLINE_ORDER + 1)
    near_weight = _NEAR_WEIGHT / (k**2 + _WALL_WAVENUMBER**2) ** 3
    best = np.linalg.lstsq(
        np.vstack([aliased_share[:, None] * change, near_weight[:, None] * change]),
        np.concatenate([-aliased_share * far, near_weight * near]),
    )[0]
    return particular + freedom @ best
