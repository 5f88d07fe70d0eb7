"""What a film's energy consists of, before there is a mesh."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

from ..arrays import Floats
from ..model.medium import Medium

BOUNDARY = object()


@dataclass(frozen=True, eq=False)
class EnergyDescription:
    """Dimensionless, except that positions are in the mesh's unit, in which ℓ is `length`."""

    length: float
    thickness: float
    # The film's own medium, then one for each of `regions`.
    media: tuple[Medium, ...]
    regions: tuple[Hashable, ...]
    # Shapes, groups or BOUNDARY.
    pins: tuple[Hashable, ...]
    # From rows of positions to rows of B, and the largest size of B.
    field: Callable[[Floats], Floats] | None
    field_strength: float
    # Each gives a bilinear UFL form, which counts `extra_scale` times.
    extra_terms: tuple[Callable[[Any, Any], Any], ...]
    extra_scale: float

    @property
    def has_full_stray_field(self) -> bool:
        return any(medium.has_full_stray_field for medium in self.media)

    @property
    def wall_width(self) -> float:
        """The shortest length on which m turns by a radian, in the mesh's unit."""
        return self.length * min(medium.wall_width(self.field_strength) for medium in self.media)
