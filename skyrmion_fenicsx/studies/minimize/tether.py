"""Keeping a coarse mesh from pushing a free skyrmion about.

Such a drift takes hundreds of steps, and the next level would have to undo it.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import parallel
from ...analysis.skyrmions import Skyrmion
from ...analysis.stability import flatness
from ...arrays import Floats, row_norm, wrapped
from ...energy.film_energy import FilmEnergy
from ...solvers.accelerated import accelerated
from ...solvers.nodal_energy import Iterate, Point
from ..solution import Solution

# In square wall widths. In a smaller film the rim holds a skyrmion.
_LEAST_AREA = 500
# In units of the energy's curvature.
_STIFFNESS = 1.0
# Where the state still changes faster, the tether's pull says little.
_SETTLED = 1e-4


def roughly_relaxed(energy: FilmEnergy, point: Point, tolerance: float) -> Iterator[Iterate]:
    """Like `accelerated`, but a lone skyrmion stays in place unless more than the mesh pulls it."""
    nodal, description = energy.nodal, energy.description
    is_wide = energy.area > _LEAST_AREA * (description.wall_width / description.length) ** 2
    textures = Solution(energy, point).textures if is_wide else []
    if textures and all(texture.name == "skyrmion" for texture in textures):
        tether = _Tether(energy, point, textures[0].skyrmions[0])
        held = replace(nodal, correction=tether)
        for iterate in accelerated(held, held.at(point.u), tolerance, None):
            is_last = iterate.update_energy <= tolerance
            if iterate.update_energy < _SETTLED and tether.is_strained(iterate.point):
                break
            yield replace(iterate, point=nodal.at(iterate.point.u)) if is_last else iterate
            if is_last:
                return
        point = nodal.at(iterate.point.u)
    yield from accelerated(nodal, point, tolerance, None)


class _Tether:
    """The energy's correction, plus a spring against shifts from the first state."""

    def __init__(self, energy: FilmEnergy, first: Point, skyrmion: Skyrmion) -> None:
        self._comm, self._correction = energy.space.comm, energy.nodal.correction
        self._stiffness, self._first = _STIFFNESS * energy.curvature, first.u[:, 2]
        space, weights = energy.space, np.abs(energy.nodal.weights)
        offsets = wrapped(space.x[: space.owned] - (skyrmion.x, skyrmion.y), space.period)
        offsets = offsets.repeat(len(energy.stack), axis=0)
        # A shift moves the centroid of m_z, however the radius has changed by then.
        reach = 1.5 * skyrmion.radius + 3 * energy.description.wall_width
        pushes = weights * offsets.T * np.clip(4 - 4 * row_norm(offsets) / reach, 0, 1)
        # Layers may point opposite ways, so only the lowest is held.
        pushes[:, np.arange(len(weights)) % len(energy.stack) > 0] = 0
        tilt = (1 - first.u[:, 2] ** 2) * pushes.any(axis=0)
        parts = (pushes * offsets.T).sum(axis=0) @ tilt, weights @ tilt
        moment, walls = parallel.totals(self._comm, parts)
        # Scaled to measure a shift of the wall in the norm of the mass matrix.
        self._pushes = pushes / math.sqrt(moment / 2)
        # What the mesh's own stiffness gives over two wall widths.
        self._strongest = flatness(energy, first) * math.sqrt(2 * walls)

    def __call__(self, u: Floats) -> Floats:
        gradient = np.zeros_like(u) if self._correction is None else self._correction(u)
        gradient[:, 2] += self._pull(u) @ self._pushes
        return gradient

    def is_strained(self, point: Point) -> bool:
        return math.hypot(*self._pull(point.u)) > self._strongest

    def _pull(self, u: Floats) -> Floats:
        shift = parallel.totals(self._comm, self._pushes @ (u[:, 2] - self._first))
        return self._stiffness * shift
