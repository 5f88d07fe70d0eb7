"""Choosing a motion's mesh, and repeating the motion on finer ones until it meets an accuracy.

A state may go anywhere, so the cells are alike everywhere.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...arrays import row_norm
from ...discretisation import Discretisation
from ...mesh import sizing
from ...mesh.files.reading import is_script
from ...model.drives import Drive, Field
from ...model.film import Film
from ...model.shapes import MeshFile, Shape
from .record import TRACE, TRACKS

# A mesh holds a moving state more than it distorts a resting one, so it must be this much finer.
_FINER = 0.8
# A pass's error is about this many times that of the next. In theory it is 4.
_GAIN = 3.0
MOST_PASSES = 7


def first_film(film: Film, drives: tuple[Drive, ...]) -> Film:
    """With a definite mesh. Given only a size, the order is 1, as in a minimisation."""
    if film.mesh_size is not None:
        return film
    order = Discretisation(film).adapted_order
    film, is_rough = film.replace(order=order, accuracy=None), film.accuracy is not None
    if not is_meshed_here(film):
        return film
    built = Discretisation(film)
    fields = [drive.B for drive in drives if isinstance(drive, Field) and not callable(drive.B)]
    # A strong field narrows the walls.
    rate = sum(math.hypot(*B) for B in fields) / built.scales.field / built.scales.length**2
    width = (built.description.wall_width**-2 + rate or 1e-300) ** -0.5
    size = sizing.default_size(_FINER * width, built.bounds, order)
    return film.replace(mesh_size=size * (math.sqrt(2) if is_rough else 1))


def is_meshed_here(film: Film) -> bool:
    """Whether its cells can have any size."""
    geometry = film.geometry
    return isinstance(geometry, Shape) or (isinstance(geometry, MeshFile) and is_script(geometry))


@dataclass(frozen=True, eq=False)
class Course:
    """Which pass this is, and what those before it found."""

    # Or 0, for a given mesh as it is.
    size: float
    number: int = 0
    trace: np.ndarray = field(default_factory=lambda: np.zeros(0, TRACE))
    tracks: np.ndarray = field(default_factory=lambda: np.zeros(0, TRACKS))
    errors: tuple[float, ...] = ()

    def extras(self) -> dict[str, np.ndarray]:
        return {f"course_{name}": np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def of(cls, extras: Mapping[str, np.ndarray]) -> "Course":
        size, number, trace, tracks, errors = (extras[name] for name in cls(0.0).extras())
        return cls(float(size), int(number), trace, tracks, tuple(errors.tolist()))

    def after(self, trace: np.ndarray, tracks: np.ndarray, size: float) -> "Course":
        """For the next pass, on cells of this size."""
        errors = self.errors
        if self.number:
            errors += (self._difference(trace, tracks) / (_GAIN - 1),)
        return replace(
            self, size=size, number=self.number + 1, trace=trace, tracks=tracks, errors=errors
        )

    @property
    def is_stalled(self) -> bool:
        """Whether two refinements, which should gain a factor of 16, have not gained 2."""
        return len(self.errors) >= 3 and self.errors[-1] > self.errors[-3] / 2

    def _difference(self, trace: np.ndarray, tracks: np.ndarray) -> float:
        """In the mean of m; in a radius, relatively; and in a position, relative to its travel."""
        gaps = [np.abs(trace[f"mean_m{c}"] - self.trace[f"mean_m{c}"]).max() for c in "xyz"]
        others = [self.tracks[self.tracks["id"] == i] for i in np.unique(self.tracks["id"])]
        if len(others) != len(np.unique(tracks["id"])):
            return float(max(*gaps, 1.0))
        for number in np.unique(tracks["id"]):
            own = tracks[tracks["id"] == number]
            gaps.append(min(_between_tracks(own, other) for other in others))
        return float(max(gaps))


def _between_tracks(own: np.ndarray, other: np.ndarray) -> float:
    _, here, there = np.intersect1d(own["t"], other["t"], return_indices=True)
    if own["layer"][0] != other["layer"][0] or len(here) == 0:
        return 1.0
    first, second = (np.c_[t["x"], t["y"]] for t in (own[here], other[there]))
    radius = own["radius"].max()
    travel = max(row_norm(first - first[0]).max(), radius)
    sizes = np.abs(own["radius"][here] - other["radius"][there]).max() / radius
    # A birth or a death may fall to either side of one row.
    missed = (max(len(own), len(other)) - len(here) - 1) / len(own)
    return float(min(max(row_norm(first - second).max() / travel, sizes, missed), 1.0))
