"""A disk on square cells, as the peers see it: its mask, the start, and the radius of a state."""

import math

import numpy as np
from scipy.interpolate import RectBivariateSpline

from .problems import NM, START_RADIUS, Problem

RAYS = 256


class Grid:
    """Arrays are indexed by x, then y."""

    def __init__(self, problem: Problem, cell_nm: float) -> None:
        self.problem = problem
        self.cell = cell_nm * NM
        self.count = math.ceil(2 * problem.disk_radius / self.cell - 1e-9)
        self.centres = (np.arange(self.count) - (self.count - 1) / 2) * self.cell
        self._x, self._y = np.meshgrid(self.centres, self.centres, indexing="ij")
        self.inside = np.hypot(self._x, self._y) <= problem.disk_radius

    def start(self) -> np.ndarray:
        """The profile of `skyrmion_fenicsx.initial.Skyrmion`, and zero outside the disk."""
        problem = self.problem
        width = min(math.sqrt(problem.A / problem.effective_anisotropy), 2 * problem.A / problem.D)
        distance, heading = np.hypot(self._x, self._y), np.arctan2(self._y, self._x)
        theta = 2 * np.arctan2(np.sinh(START_RADIUS / width), np.sinh(distance / width))
        m = [np.sin(theta) * np.cos(heading), np.sin(theta) * np.sin(heading), np.cos(theta)]
        return np.stack(m, axis=-1) * self.inside[..., None]

    def radius(self, mz: np.ndarray) -> float | None:
        """That of the circle with the area inside m_z = 0; None if no core is reversed.

        A quintic spline keeps the error of the measurement far below that of the cells.
        """
        spline = RectBivariateSpline(self.centres, self.centres, mz, kx=5, ky=5)
        angles = np.linspace(0, 2 * math.pi, RAYS, endpoint=False)

        def is_reversed(distance: np.ndarray) -> np.ndarray:
            return spline.ev(distance * np.cos(angles), distance * np.sin(angles)) < 0

        inner, outer = np.zeros(RAYS), np.full(RAYS, 0.8 * self.problem.disk_radius)
        if not is_reversed(inner).all() or is_reversed(outer).any():
            return None
        for _ in range(32):
            middle = (inner + outer) / 2
            in_core = is_reversed(middle)
            inner, outer = np.where(in_core, middle, inner), np.where(in_core, outer, middle)
        return float(np.sqrt(np.mean(inner**2)))
