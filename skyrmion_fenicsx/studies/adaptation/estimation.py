"""The error of a state, and where it arises, from the same state on a mesh twice as coarse."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, row_dot, row_norm
from ...mesh.subdivision import Subdivision
from ..solution import Solution

# By order. In the limit, the difference of the two levels is 3 and 15 times the finer one's error.
_RATIO = {1: 2.2, 2: 7.0}
# Errors of opposite sign can cancel in a difference, but not in a sum of local energies. These
# fractions of that sum bound the differences from below; they are fitted to round skyrmions.
_ENERGY_FLOOR = 0.3
_RADIUS_FLOOR = {1: 0.01, 2: 0.1}


@dataclass(frozen=True)
class ErrorEstimate:
    """Relative errors. The energy's is against the larger of |E| and 8πAt."""

    energy: float
    radius: float | None


def largest_error(error: ErrorEstimate) -> float:
    return max(error.energy, error.radius or 0.0)


def differences(coarse: Solution, fine: Solution) -> tuple[float, float | None]:
    """The relative differences in energy and in radius."""
    energy = abs(fine.total_energy - coarse.total_energy) / _energy_scale(fine)
    if fine.texture.radius is None:
        return energy, None
    return energy, abs(1 - (coarse.texture.radius or 0.0) / fine.texture.radius)


def estimate_error(coarse: Solution, fine: Solution) -> tuple[ErrorEstimate, Floats]:
    """The error of `fine`, and each coarse cell's share of it."""
    space, texture = fine.space, fine.texture
    assert isinstance(space, Subdivision) and isinstance(coarse.space, Subdivision)
    mesh, ratio, width = space.coarse, _RATIO[space.order], fine.energy.description.wall_width
    if fine.energy.description.has_full_stray_field:
        ratio /= 2  # the errors of its grid and of the mesh can cancel in the difference
    sizes = mesh.side_lengths.max(axis=1)
    # What the coarse cells cannot represent. Unlike the difference of the two states, it does not
    # count the drift of a skyrmion that is free to move.
    missed = fine.point.u - space.interpolate(coarse.space, fine.onto(coarse.space))
    local = space.by_coarse_cell(_dirichlet_energies(space, missed))

    energy, radius = differences(coarse, fine)
    energy = max(energy, _ENERGY_FLOOR * local.sum() / _energy_scale(fine)) / ratio
    shares = _shares(energy, local) + _unseen_tilt(fine, space) / _energy_scale(fine)
    energy = shares.sum()
    if radius is not None and texture.radius is not None and texture.center is not None:
        gap = row_norm(mesh.centroids - texture.center) - sizes / 2 - texture.radius
        near = local * np.exp(-2 * (gap / min(width, 4 * texture.radius) - 2).clip(min=0))
        radius = float(max(radius, _RADIUS_FLOOR[space.order] * near.sum()) / ratio)
        shares = np.maximum(shares, _shares(radius, near))
    return ErrorEstimate(float(energy), radius), shares


def _unseen_tilt(fine: Solution, space: Subdivision) -> Floats:
    """For each coarse cell, the energy of an edge tilt too thin for either mesh to show.

    Where κ jumps, as it does at the rim, m tilts and gains up to ½(jump)²Δ for each length.
    """
    mesh, description = space.coarse, fine.energy.description
    if not np.isfinite(description.wall_width):
        return np.zeros(len(mesh.cells))
    strength = np.zeros((len(space.share), 6))
    for part in fine.energy.parts:
        medium = part.medium
        chiral = medium.kappa * medium.dmi_vectors.ravel() / math.sqrt(2 * medium.stiffness)
        strength[part.cells // space.divisions**2] = chiral
    # Neighbours run along their common edge in opposite senses.
    senses = np.where(mesh.cells[:, [1, 2, 0]] < mesh.cells[:, [2, 0, 1]], 1.0, -1.0)
    jumps = np.zeros((mesh.cell_edges.max() + 1, 6))
    np.add.at(jumps, mesh.cell_edges, senses[..., None] * space.by_coarse_cell(strength)[:, None])
    lengths = (row_dot(jumps, jumps)[mesh.cell_edges] * mesh.side_lengths).sum(axis=1)
    spacing = mesh.side_lengths.max(axis=1) / (space.lattice.size * description.wall_width)
    unseen = np.where(spacing > 0.75, spacing**2 / (2 + spacing**2), 0.0)
    return np.asarray(unseen * lengths * description.wall_width / (2 * description.length**2))


def _energy_scale(relaxed: Solution) -> float:
    return max(abs(relaxed.total_energy), 4 * math.pi)


def _shares(total: float, weights: Floats) -> Floats:
    weights = weights + 1e-300  # where the state is exact, the error is the outline's
    return np.asarray(total * (weights / weights.sum()))


def _dirichlet_energies(space: Subdivision, field: Floats) -> Floats:
    """About ½∫|∇field|² on each of this rank's coarse cells."""
    values = space.ghosted(field)[space.node_at[:, space.lattice.cells(1)]]
    steps = values - np.roll(values, 1, axis=2)
    return np.asarray(row_dot(steps, steps).sum(axis=(1, 2)) / (4 * math.sqrt(3)))
