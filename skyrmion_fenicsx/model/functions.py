"""Functions of position, as users give them: from x of shape (3, points), as in DOLFINx."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError


def vectors_at(function: Callable[[Floats], Any], x: Floats, must_be_finite: bool = True) -> Floats:
    """Rows of vectors, from a function that maps (3, points) to (3, points) as in DOLFINx."""
    values = function(np.vstack([x.T, np.zeros(len(x))]))
    try:
        rows = np.stack([np.broadcast_to(item, len(x)) for item in values], axis=1).astype(float)
    except (TypeError, ValueError):
        rows = np.empty((0, 0))
    if rows.shape != (len(x), 3):
        raise InputError("the function must return three components, each a number or like x[0].")
    if must_be_finite and not np.isfinite(rows).all():
        raise InputError("the function returned values that are not finite.")
    return rows
