"""Array types, and operations on rows of vectors."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer]
Mask = NDArray[np.bool_]


def row_dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("...i,...i->...", a, b)


def row_norm(a: Floats) -> Floats:
    return np.sqrt(row_dot(a, a))


def normalised(a: Floats) -> Floats:
    return a / row_norm(a)[..., None]


def cross_2d(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
