"""Charged edges, cut into pieces short enough for one Gauss rule. Lengths are in grid spacings.

Positions are complex numbers, x + iy, and a parameter runs from 0 to 1 along each panel.
"""

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from .edges import Edges
from .quadrature import round_up

Positions = NDArray[np.complex128]

_LONGEST_PANEL = 3.0


class Panels:
    """Methods take a list of panels, and a row of parameters for each or one row for all.

    The edges have one column of jumps.
    """

    def __init__(self, edges: Edges) -> None:
        start, end, middle = (edges.points[..., 0] + 1j * edges.points[..., 1]).T
        edge_length = np.abs(middle - start) + np.abs(end - middle)
        pieces = np.maximum(round_up(edge_length / _LONGEST_PANEL), 1)
        self.edge = edge = np.repeat(np.arange(len(pieces)), pieces)
        self.length = (edge_length / pieces)[edge]
        self._node_count = edges.nodes.shape[1]
        self._jump = edges.jump[edge, 0]
        self._share = 1 / pieces[edge]
        self._from = (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge]) * self._share

        bend = (2 * (start + end) - 4 * middle)[edge]
        slope = (end - start)[edge] - bend
        self._start = start[edge] + self._from * (slope + self._from * bend)
        self._slope = (slope + 2 * self._from * bend) * self._share
        self._bend = bend * self._share**2
        self.centre = self._start + self._slope / 2 + self._bend / 4

    def position(self, panel: Indices, parameter: Floats) -> Positions:
        secant = self._slope[panel, None] + parameter * self._bend[panel, None]
        return self._start[panel, None] + parameter * secant

    def charge(self, panel: Indices, parameter: Floats, weight: Floats) -> Floats:
        """Weighted charge for a unit u_x and u_y at each node: (panels, points, 2 · nodes)."""
        tangent = self._tangent(panel, parameter) * (weight * self._jump[panel, None])
        s = self._from[panel, None] + parameter * self._share[panel, None]
        if self._node_count == 2:
            shapes = [1 - s, s]
        else:
            shapes = [(1 - s) * (1 - 2 * s), s * (2 * s - 1), 4 * s * (1 - s)]
        normal = tangent.imag, -tangent.real
        return np.stack([shape * part for shape in shapes for part in normal], axis=-1)

    def nearest(self, panel: Indices, target: Positions) -> Floats:
        """The parameter of the point nearest to each target, by Gauss–Newton steps."""
        parameter = np.full(target.shape, 0.5)
        for _ in range(4):
            step = (target - self.position(panel, parameter)) / self._tangent(panel, parameter)
            parameter = np.clip(parameter + step.real, 0, 1)
        return parameter

    def _tangent(self, panel: Indices, parameter: Floats) -> Positions:
        return self._slope[panel, None] + 2 * parameter * self._bend[panel, None]
