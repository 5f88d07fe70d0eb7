"""An independent answer for any round skyrmion: the radial equation, solved by collocation."""

import math

import numpy as np
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

MU0 = 4e-7 * math.pi


def skyrmion(material, disk_radius, guess, field=0.0):
    """The energy per thickness and the radius, in SI, from a `guess` of the radius."""
    density = MU0 * material.Ms**2
    length = math.sqrt(2 * material.A / density)
    kappa = abs(material.D) / (density * length)
    k, b = 2 * material.K / density, field / (MU0 * material.Ms)
    k2 = material.K2 / density
    mu = (material.stray_field == "local") - k
    edge, wall = disk_radius / length, guess / length

    # The angle is measured from the core's direction, where the equation is sensitive to rounding.
    def equation(r, y):
        s, c = np.sin(y[0]), np.cos(y[0])
        return [
            y[1],
            -y[1] / r
            + s * c / r**2
            + 2 * kappa * s**2 / r
            - mu * s * c
            - b * s
            + 4 * k2 * s**3 * c,
        ]

    r = np.sinh(np.linspace(1e-4, math.asinh(edge / wall), 600)) * wall
    width = min(1 / math.sqrt(abs(mu) + b), wall)
    theta = 2 * np.arctan(np.sinh(np.minimum(r / width, 300)) / math.sinh(wall / width))
    solution = solve_bvp(
        equation,
        lambda first, last: [first[0] - r[0] * first[1], last[1] - kappa],
        r,
        [theta, np.gradient(theta, r)],
        tol=1e-8,
        max_nodes=200_000,
    )
    assert solution.success, solution.message

    def energy_density(x):
        angle, slope = solution.sol(x)
        s, c = math.sin(angle), math.cos(angle)
        gradient = (slope**2 + (s / x) ** 2) / 2 - kappa * (slope + s * c / x)
        return 2 * math.pi * x * (gradient + (k + mu * c**2) / 2 + b * c + k2 * s**4)

    radius = brentq(lambda x: solution.sol(x)[0] - math.pi / 2, r[0], edge, xtol=1e-14)
    energy = quad(energy_density, r[0], edge, points=r[50:-1:50], limit=500, epsabs=1e-10)[0]
    return 2 * material.A * energy, radius * length
