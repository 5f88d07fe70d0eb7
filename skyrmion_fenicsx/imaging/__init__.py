"""The field outside a film, and what microscopes make of it.

All is collective: rank 0 works on the gathered state, and every rank gets its answer or its error.
"""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import parallel
from ..arrays import Floats
from ..io.saved_state import Snapshot
from ..magnetisation import Magnetisation
from .gridding import grid_of
from .values import Grid, Image, shared

__all__ = ["Grid", "Image", "grid", "image", "stray_field"]


def stray_field(
    held: Magnetisation, points: ArrayLike, height: float | str, Ms: Any = None
) -> Floats:
    """B in tesla at rows (x, y), `height` above the top surface."""
    raise NotImplementedError


def image(held: Magnetisation, kind: str, **options: Any) -> Image:
    """What an instrument shows: "stray", "nv", "mfm", "lorentz" or "phase"."""
    raise NotImplementedError


def grid(held: Magnetisation, cell_size: float | str) -> Grid:
    """m at the centres of square cells."""
    return shared(_gathered(held, lambda whole: grid_of(whole, cell_size)), held.space.comm)


def _gathered[T](held: Magnetisation, job: Callable[[Snapshot], T]) -> T:
    snapshot: Any = held.on_root()
    return parallel.on_root(held.space.comm, lambda: job(snapshot))
