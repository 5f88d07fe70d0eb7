"""A field on cells that one process holds, and its values at any points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import OPEN, Floats, Indices, Mask, Period, cross_2d, row_norm, wrapped
from .native import library
from .reference import shape_functions

_CHUNK = 50_000
# How far from its centre, in radii, a cell is a neighbour of points outside it.
REACH = 1.5


@dataclass(frozen=True, eq=False)
class Patch:
    """Values at the points of three-node or six-node cells, in the node order of DOLFINx.

    A periodic one is cut open. `values` has a row of any shape for each point.
    """

    points: Floats
    cells: Indices
    values: Floats
    period: Period = OPEN
    # Of a rank's part: each point's number in the whole mesh.
    numbers: Indices | None = None

    @staticmethod
    def joined(patches: Sequence["Patch"]) -> "Patch":
        """The whole of the parts that `Space.cut_open` gave on each rank."""
        numbered = [(part.numbers, part) for part in patches if part.numbers is not None]
        assert len(numbered) == len(patches)
        known, first = np.unique(np.concatenate([n for n, _ in numbered]), return_index=True)
        return Patch(
            np.concatenate([part.points for part in patches])[first],
            np.searchsorted(known, np.concatenate([n[part.cells] for n, part in numbered])),
            np.concatenate([part.values for part in patches])[first],
            patches[0].period,
        )

    @property
    def order(self) -> int:
        return int(self.cells.shape[1]) // 3

    @property
    def bounds(self) -> Floats:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    def sample(self, points: Floats) -> tuple[Floats, Mask]:
        """The values, taken from the nearest cell for points outside; and which are inside."""
        if any(self.period):
            middle = self.bounds.mean(axis=0)
            points = middle + wrapped(points - middle, self.period)
        _, values, is_inside = self._answer(points)
        return values, is_inside

    def directions(self, points: Floats) -> Floats:
        """The values of `sample`, never zero: halfway between opposite nodes, any will do."""
        values = self.sample(points)[0]
        values[row_norm(values) < 1e-9] = [1.0, 0.0, 0.0]
        return values

    def _answer(self, points: Floats) -> tuple[np.ndarray, ...]:
        """The best cell's rating, its values, and whether it holds the point within its curves."""
        is_inside = np.empty(len(points), dtype=bool)
        ratings, values = np.empty(len(points)), np.empty((len(points), *self.values.shape[1:]))
        for start in range(0, len(points), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            cells, ratings[chunk] = self._locate(points[chunk])
            barycentric = self._straight(cells, points[chunk])
            if self.order == 2:
                self._follow_curves(cells, points[chunk], barycentric)
            is_inside[chunk] = barycentric.min(axis=1) > -1e-9
            # Snapped, so that a node gets back exactly its own value.
            halves = np.round(2 * barycentric) / 2
            barycentric = np.where(np.abs(barycentric - halves) < 1e-9, halves, barycentric)
            barycentric = barycentric.clip(min=0)
            barycentric /= barycentric.sum(axis=1, keepdims=True)
            values[chunk] = self._evaluate(self.values, cells, barycentric)
        return ratings, values, is_inside

    def _evaluate(self, nodal: Floats, cells: Indices, barycentric: Floats) -> Floats:
        weights = shape_functions(barycentric, self.order)
        return np.einsum("pn,pn...->p...", weights, nodal[self.cells[cells]])

    def _locate(self, points: Floats) -> tuple[Indices, Floats]:
        """A cell's rating does not depend on the other cells, so parts of a mesh can compete."""
        cells, ratings = np.empty(len(points), dtype=np.int64), np.empty(len(points))
        # Off any line of symmetry, so that rounding does not choose between mirrored cells.
        nudge = self._extent * np.array([1e-7, 0.618e-7])
        points = np.ascontiguousarray(points, dtype=np.float64)
        library().locate(*self._tree, REACH, nudge, len(points), points, cells, ratings)
        return cells, ratings

    def _follow_curves(self, cells: Indices, points: Floats, barycentric: Floats) -> None:
        """Correct `barycentric` for curved sides, by fixed-point iteration."""
        straight = barycentric.copy()
        moving = np.flatnonzero(barycentric.min(axis=1) > -0.5)
        for _ in range(40):
            reached = self._evaluate(self.points, cells[moving], barycentric[moving])
            change = straight[moving] - self._straight(cells[moving], reached)
            barycentric[moving] += change.clip(-0.1, 0.1)
            moving = moving[np.abs(change).max(axis=1) > 1e-11]
            if len(moving) == 0:
                break

    def _straight(self, cells: Indices, points: Floats) -> Floats:
        """Barycentric coordinates in the cells with their sides made straight."""
        a, b, c = (self.points[self.cells[cells, corner]] - points for corner in range(3))
        areas = np.stack([cross_2d(b, c), cross_2d(c, a), cross_2d(a, b)], axis=-1)
        return areas / cross_2d(b - a, c - a)[..., None]

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def circles(self) -> tuple[Floats, Floats]:
        """The cells' centres, and their distances to the furthest corner."""
        corners = self.points[self.cells[:, :3]]
        centres = corners.mean(axis=1)
        return centres, row_norm(corners - centres[:, None]).max(axis=1)

    @cached_property
    def _tree(self) -> tuple[int, Floats, Floats]:
        """The cells and the boxes of locating.c."""
        count, corners = len(self.cells), self.points[self.cells[:, :3]].reshape(-1, 6)
        cells = np.ascontiguousarray(np.column_stack([*self.circles, corners, np.arange(count)]))
        boxes = np.empty((count // 2 + 1, 5))
        library().grow_tree(count, cells, boxes)
        return count, cells, boxes
