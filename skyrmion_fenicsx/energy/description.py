"""What a film's energy consists of, before there is a mesh."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..arrays import Floats, Period
from ..model.composition import Composition
from ..model.grains import Tessellation
from ..model.layers import Stack
from ..model.media import Media
from .local import wall_widths

BOUNDARY = object()


@dataclass(frozen=True, eq=False)
class EnergyDescription:
    """Dimensionless, except that positions are in the mesh's unit, in which ℓ is `length`.

    The energy is that for each thickness of the whole stack.
    """

    length: float
    stack: Stack
    # For each layer: what it is made of, and its J to the one below.
    compositions: tuple[Composition, ...]
    couplings: tuple[float, ...]
    grains: Tessellation | None
    # Those of all layers and regions, the lowest layer's own first.
    media: Media
    # Shapes, groups or BOUNDARY, each with the layers that it holds, or None for all.
    pins: tuple[tuple[Hashable, tuple[int, ...] | None], ...]
    # From rows of positions and a height to rows of B, and the largest size of B.
    field: Callable[[Floats, float], Floats] | None
    field_strength: float
    # Each gives a bilinear UFL form, which counts `extra_scale` times.
    extra_terms: tuple[Callable[[Any, Any], Any], ...]
    extra_scale: float
    is_covariant: bool
    # As it was given, however a mesh is stretched.
    period: Period
    # Along which axes the film is periodic and the same everywhere, so that a shift costs nothing.
    flat_axes: tuple[int, ...]

    @property
    def has_full_stray_field(self) -> bool:
        return bool(self.media["has_full_stray_field"].any())

    @property
    def has_dmi(self) -> bool:
        spread = None if self.grains is None else self.grains.grains.spread.D
        return bool(self.media["D"].any()) or (isinstance(spread, float) and spread > 0)

    @property
    def has_exact_media(self) -> bool:
        """Whether each cell's material is exact, rather than that at its middle."""
        has_spread = self.grains is not None and any(size for _, size in self.grains.grains.spread)
        return not (has_spread or any(layer.has_functions for layer in self.compositions))

    @cached_property
    def wall_width(self) -> float:
        """The shortest length on which m turns by a radian, in the mesh's unit."""
        return self.length * float(wall_widths(self.media, self.field_strength).min())
