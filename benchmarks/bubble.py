"""An independent radius for a Néel skyrmion in a very wide disk, with the full stray field.

The profile θ(r) is minimised on a radial grid, with the stray field by Hankel transform. The
distant rim adds the uniform field Ms·t/2R.
"""

import numpy as np
from scipy import optimize, special

from .peers.comparisons import Layer
from .peers.problems import MU0, NM


def bubble_radius(layer: Layer, field: float, disk: float, guess: float, step: float) -> float:
    """`field` is H along the background. The error falls as the square of the grid's `step`."""
    t, h, density = layer.thickness / NM, step / NM, MU0 * layer.Ms**2
    a, d = layer.A / density / NM**2, layer.D / density / NM
    anisotropy, b = layer.K / density - 0.5, field / layer.Ms + layer.thickness / (2 * disk)
    width = np.sqrt(a / anisotropy)
    r = np.arange(h / 2, 3 * guess / NM, h)
    between = r[:-1] + h / 2
    k, dk = special.roots_legendre(3000)
    k, dk = (k + 1) * 6 / width, dk * 6 / width
    spectrum = (k * dk * (1 + np.expm1(-k * t) / (k * t)))[:, None]
    waves = (special.jv(order, np.outer(k, r)) * r * h for order in (0, 1))
    normal, radial = (wave.T @ (spectrum * wave) for wave in waves)

    def gradient(theta: np.ndarray) -> np.ndarray:
        s, c = np.sin(theta), np.cos(theta)
        flux = np.diff(2 * a * between * np.diff(theta) / h, prepend=0, append=0)
        local = 2 * (a / r + anisotropy * r) * s * c - 2 * d * s**2 + b * r * s
        return h * local - flux + c * (radial @ s) + s * (normal @ (c - 1))

    def hessian(theta: np.ndarray) -> np.ndarray:
        s, c, link = np.sin(theta), np.cos(theta), 2 * a * between / h
        local = 2 * (a / r + anisotropy * r) * (c**2 - s**2) - 4 * d * s * c + b * r * c
        own = h * local + np.r_[link, 0] + np.r_[0, link]
        own += c * (normal @ (c - 1)) - s * (radial @ s)
        far = np.outer(c, c) * radial - np.outer(s, s) * normal
        return np.diag(own) - np.diag(link, 1) - np.diag(link, -1) + far

    def force(radius: float) -> float:
        """What it takes to hold the wall's middle there."""
        theta = 2 * np.arctan(np.exp((radius - r) / width))
        held = np.maximum(1 - np.abs(r - radius) / h, 0)
        for _ in range(8):
            system = np.block([[hessian(theta), held[:, None]], [held, 0]])
            change = np.linalg.solve(system, np.r_[-gradient(theta), np.pi / 2 - held @ theta])
            theta = theta + change[:-1]
        return change[-1]

    return NM * optimize.brentq(force, 0.6 * guess / NM, 1.5 * guess / NM, xtol=1e-3)
