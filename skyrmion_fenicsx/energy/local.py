"""The sum of the terms without derivatives, and the lengths that they set."""

import numpy as np

from ..arrays import Floats
from ..model.media import Media
from .terms import NONLINEAR_TERMS, QUADRATIC_TERMS
from .terms.helical import held


def local_matrix(media: Media, *names: str) -> Floats:
    """Of the quadratic terms that are reported under these names, or of all."""
    chosen = [term for term in QUADRATIC_TERMS if term.reported_as in names or not names]
    return sum((term.matrix(media) for term in chosen), np.zeros((len(media), 3, 3)))


def completed_square(media: Media) -> tuple[Floats, Floats]:
    """J's positive semidefinite matrix g, and the density that E has beyond J on unit fields."""
    beyond = local_matrix(media) - held(media)
    lowest = _eigenvalues(beyond).min(axis=1)
    return beyond - lowest[:, None, None] * np.eye(3), lowest / 2


def out_of_plane_cost(media: Media) -> Floats:
    """μ: twice what anisotropy and stray field ask for pointing out of the plane."""
    matrix = local_matrix(media, "anisotropy", "stray_field")
    return matrix[:, 2, 2] - (matrix[:, 0, 0] + matrix[:, 1, 1]) / 2


def nonlinear_curvature(media: Media) -> Floats:
    """A bound on the Hessians of the terms that are not quadratic."""
    bounds = [term.curvature * np.abs(media[term.strength]) for term in NONLINEAR_TERMS]
    return np.sum(bounds, axis=0)


def restoring(media: Media, field: float) -> Floats:
    """The strongest curvature of the terms without derivatives, in a field of this size."""
    spread = np.ptp(_eigenvalues(local_matrix(media)), axis=1)
    return spread + nonlinear_curvature(media) + media["Ms"] * field


def wall_widths(media: Media, field: float) -> Floats:
    """The shortest length on which m turns by a radian; infinite if nothing sets one."""
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(np.sqrt(restoring(media, field) / media["A"]), media.wavenumber)


def in_plane_widths(media: Media, field: float) -> Floats:
    """Like `wall_widths` for turns within the plane, where that is an easy plane."""
    matrix = local_matrix(media)
    held_back = _eigenvalues(matrix[:, :2, :2]).max(axis=1) - _eigenvalues(matrix).min(axis=1)
    held_back += nonlinear_curvature(media) + media["Ms"] * field
    with np.errstate(divide="ignore"):
        return 1 / np.maximum(np.sqrt(held_back.clip(min=0) / media["A"]), media.wavenumber)


def _eigenvalues(matrices: Floats) -> Floats:
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    is_diagonal = np.count_nonzero(matrices) == np.count_nonzero(diagonal)
    return diagonal if is_diagonal else np.linalg.eigvalsh(matrices)
