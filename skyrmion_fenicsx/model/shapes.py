"""The outlines of films, regions, holes and pins."""

import math
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from ..arrays import Floats, Mask, cross_2d, row_dot, row_norm
from ..errors import InputError
from .spec import Position, Size, Sizes, Spec

_ORIGIN = (0.0, 0.0)


class Shape(Spec):
    """A planar shape, less its `holes`. Subclasses have a `center` and `holes`."""

    def contains(self, points: Floats, margin: float = 0.0) -> Mask:
        """Which rows of `points` lie inside, or within about `margin` of it."""
        inside = self._covers(points - self._center, margin)
        for hole in self._holes:
            inside &= ~hole.contains(points, -margin)
        return inside

    def bounds(self) -> Floats:
        """The lower left and upper right corners."""
        return self._center + self._own_bounds()

    def _detail(self) -> float:
        """The size of the smallest feature."""
        return min([self._own_detail(), *(hole._detail() for hole in self._holes)])

    def _draw(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        """Add the shape to gmsh's OpenCASCADE model, with lengths in multiples of `unit`."""
        surfaces = self._draw_outline(occ, unit)
        occ.translate(surfaces, *_in_units(self._center, unit), 0)
        for index, hole in enumerate(self._holes):
            area = _area(occ, surfaces)
            surfaces, _ = occ.cut(surfaces, hole._draw(occ, unit))
            if not surfaces:
                raise InputError("leaves nothing of the shape.", f"holes.{index}")
            if _area(occ, surfaces) > area * (1 - 1e-12):
                raise InputError("lies outside the shape. Check its center.", f"holes.{index}")
        return surfaces

    @property
    def _center(self) -> Floats:
        return np.array(dict(self)["center"])

    @property
    def _holes(self) -> tuple["Shape", ...]:
        return tuple(dict(self)["holes"])

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        raise NotImplementedError

    def _own_bounds(self) -> Floats:
        raise NotImplementedError

    def _own_detail(self) -> float:
        return float(np.ptp(self._own_bounds(), axis=0).min()) / 2

    def outer_area(self) -> float:
        raise NotImplementedError

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        raise NotImplementedError


class Disk(Shape):
    radius: Size
    center: Position = _ORIGIN
    holes: tuple[Shape, ...] = ()

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        return row_norm(offsets) <= self.radius + margin

    def _own_bounds(self) -> Floats:
        return np.outer([-1, 1], [self.radius] * 2)

    def outer_area(self) -> float:
        return math.pi * self.radius**2

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        return _ellipse(occ, (self.radius, self.radius), unit)


class Ellipse(Shape):
    semi_axes: Sizes
    center: Position = _ORIGIN
    holes: tuple[Shape, ...] = ()

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        return row_norm(offsets / np.add(self.semi_axes, margin)) <= 1

    def _own_bounds(self) -> Floats:
        return np.outer([-1, 1], self.semi_axes)

    def outer_area(self) -> float:
        return math.pi * math.prod(self.semi_axes)

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        return _ellipse(occ, self.semi_axes, unit)


class Ring(Shape):
    radius: Size
    inner_radius: Size
    center: Position = _ORIGIN
    holes: tuple[Shape, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.inner_radius >= self.radius:
            raise InputError("must be less than radius.", "inner_radius")
        return self

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        distance = row_norm(offsets)
        return (self.inner_radius - margin <= distance) & (distance <= self.radius + margin)

    def _own_bounds(self) -> Floats:
        return np.outer([-1, 1], [self.radius] * 2)

    def _own_detail(self) -> float:
        return min(self.inner_radius, self.radius - self.inner_radius)

    def outer_area(self) -> float:
        return math.pi * (self.radius**2 - self.inner_radius**2)

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        outer, inner = (_ellipse(occ, (r, r), unit) for r in (self.radius, self.inner_radius))
        return list(occ.cut(outer, inner)[0])


class Rectangle(Shape):
    size: Sizes
    center: Position = _ORIGIN
    holes: tuple[Shape, ...] = ()

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        return np.all(np.abs(offsets) <= np.divide(self.size, 2) + margin, axis=-1)

    def _own_bounds(self) -> Floats:
        return np.outer([-0.5, 0.5], self.size)

    def outer_area(self) -> float:
        return math.prod(self.size)

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        width, height = _in_units(self.size, unit)
        return [(2, occ.addRectangle(-width / 2, -height / 2, 0, width, height))]


class Polygon(Shape):
    """A polygon whose `vertices`, in either order, are measured from `center`."""

    vertices: Annotated[tuple[Position, ...], BeforeValidator(lambda rows: _open_loop(rows))]
    center: Position = _ORIGIN
    holes: tuple[Shape, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.vertices)) < max(3, len(self.vertices)):
            raise InputError("needs three or more points, all different.", "vertices")
        starts, sides = self._sides()
        to_start = cross_2d(sides[:, None], starts[None] - starts[:, None])
        straddles = to_start * np.roll(to_start, -1, axis=1) < 0
        if np.any(straddles & straddles.T):
            raise InputError("the outline crosses itself. List the points in order.", "vertices")
        if self.outer_area() <= 1e-12 * row_dot(sides, sides).max():
            raise InputError("the points lie on one line.", "vertices")
        return self

    def _sides(self) -> tuple[Floats, Floats]:
        starts = np.array(self.vertices)
        return starts, np.roll(starts, -1, axis=0) - starts

    def _covers(self, offsets: Floats, margin: float) -> Mask:
        angle, distance = np.zeros(len(offsets)), np.full(len(offsets), np.inf)
        for start, side in zip(*self._sides(), strict=True):
            a = start - offsets
            angle += np.arctan2(cross_2d(a, a + side), row_dot(a, a + side))
            along = np.clip(-(a @ side) / (side @ side), 0, 1)
            distance = np.minimum(distance, row_norm(a + along[:, None] * side))
        return np.where(np.abs(angle) > math.pi, -distance, distance) <= margin

    def _own_bounds(self) -> Floats:
        return np.array([np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)])

    def _own_detail(self) -> float:
        return float(row_norm(self._sides()[1]).min())

    def outer_area(self) -> float:
        starts, sides = self._sides()
        return abs(float(cross_2d(starts - starts[0], sides).sum())) / 2

    def _draw_outline(self, occ: Any, unit: float) -> list[tuple[int, int]]:
        corners = [occ.addPoint(*_in_units(vertex, unit), 0) for vertex in self.vertices]
        lines = [occ.addLine(corners[i - 1], corner) for i, corner in enumerate(corners)]
        return [(2, occ.addPlaneSurface([occ.addCurveLoop(lines)]))]


class MeshFile(Spec):
    """A gmsh `.msh` or `.geo` file whose coordinates are multiples of `unit`, such as "nm"."""

    file: Path
    unit: Annotated[Size, BeforeValidator(lambda unit: _one(unit))] = 1.0


SHAPES: dict[str, type[Shape]] = {
    shape.__name__.lower(): shape for shape in (Disk, Ellipse, Ring, Rectangle, Polygon)
}


def _one(unit: object) -> object:
    return f"1 {unit}" if isinstance(unit, str) and unit.strip()[:1].isalpha() else unit


def _open_loop(rows: Any) -> Any:
    if isinstance(rows, np.ndarray):
        rows = rows.tolist()
    is_closed = (
        isinstance(rows, list | tuple) and len(rows) > 1 and np.array_equal(rows[0], rows[-1])
    )
    return rows[:-1] if is_closed else rows


def _in_units(lengths: Any, unit: float) -> list[float]:
    # Rounded, so that a shape gives the same mesh in metres and in exchange lengths.
    return [float(f"{length / unit:.13e}") for length in lengths]


def _ellipse(occ: Any, semi_axes: tuple[float, float], unit: float) -> list[tuple[int, int]]:
    a, b = _in_units(semi_axes, unit)
    major_axis = [1, 0, 0] if a >= b else [0, 1, 0]
    return [(2, occ.addDisk(0, 0, 0, max(a, b), min(a, b), zAxis=[0, 0, 1], xAxis=major_axis))]


def _area(occ: Any, surfaces: list[tuple[int, int]]) -> float:
    return float(sum(occ.getMass(*surface) for surface in surfaces))
