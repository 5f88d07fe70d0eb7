"""The field outside a film, and what microscopes make of it.

All is collective: rank 0 works on the gathered state, and every rank gets its answer or its error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import parallel
from ..arrays import Floats
from ..errors import InputError, under_key
from ..io.saved_state import Snapshot
from ..magnetisation import Magnetisation
from ..model import plausibility, units
from ..model.spec import positive
from .field import field_above
from .gridding import grid_of
from .instruments import image_of
from .saturation import with_saturation
from .values import Grid, Image

__all__ = ["Grid", "Image", "grid", "image", "stray_field"]
_FARTHEST = 1e-2


def stray_field(
    held: Magnetisation, points: ArrayLike, height: float | str, Ms: Any = None
) -> Floats:
    """B in tesla at rows (x, y), `height` above the top surface."""

    def job(whole: Snapshot) -> Floats:
        with under_key("height"):
            above = positive(height, units.LENGTH)
        plausibility.check_si([("height", above)])
        x, state = _rows(points), with_saturation(whole, Ms, held.source)
        return field_above(state, x, above) if len(x) else np.empty((0, 3))

    return _gathered(held, job)


def image(held: Magnetisation, kind: str, *, Ms: Any = None, **options: Any) -> Image:
    """What an instrument shows: "stray", "nv", "mfm", "lorentz" or "phase"."""

    def job(whole: Snapshot) -> Image:
        return image_of(with_saturation(whole, Ms, held.source), kind, options)

    return _gathered(held, job)


def grid(held: Magnetisation, cell_size: float | str) -> Grid:
    """m at the centres of square cells."""
    return _gathered(held, lambda whole: grid_of(whole, cell_size))


def _gathered[T](held: Magnetisation, job: Callable[[Snapshot], T]) -> T:
    snapshot: Any = held.on_root()
    return parallel.on_root(held.space.comm, lambda: job(snapshot))


def _rows(points: ArrayLike) -> Floats:
    try:
        x = np.array(points, dtype=float, ndmin=2, order="C")
    except (TypeError, ValueError):
        x = np.empty(0)
    if x.ndim != 2 or x.shape[1] != 2 or not np.isfinite(x).all():
        raise InputError("expected rows of two finite numbers, x and y in metres.", "points")
    if (farthest := np.abs(x).max(initial=0)) > _FARTHEST:
        raise InputError(f"{farthest:g} m is far from any film. They are in metres.", "points")
    return x
