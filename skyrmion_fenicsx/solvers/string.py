"""The string method: a chain of states that sinks into a valley, and stays evenly spaced."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .. import parallel
from ..arrays import Floats, normalised, row_dot
from .nodal_energy import NodalEnergy, Point

# Between neighbours that differ by more at some node, a blend is no state of the valley.
WIDEST_GAP = 0.8
_LONGEST_STEP = 0.3
_MOST_IMAGES = 2000


def gap(energy: NodalEnergy, a: Floats, b: Floats) -> float:
    """The largest distance between the two vectors at a node: 2 if they are opposite."""
    step = a - b
    return math.sqrt(parallel.largest(energy.comm, row_dot(step, step)))


def evenly_spaced(energy: NodalEnergy, states: Sequence[Floats], fewest: int) -> list[Floats]:
    """As many states along the same chain as keep neighbours close, and at least `fewest`."""
    along = np.cumsum([0, *(gap(energy, a, b) + 1e-12 for a, b in pairwise(states))])
    count = min(max(fewest, math.ceil(along[-1] / WIDEST_GAP) + 1), _MOST_IMAGES)
    places = np.interp(np.linspace(0, along[-1], count)[1:-1], along, np.arange(len(along)))
    inner = [
        normalised(states[int(place)] * (1 - place % 1) + states[int(place) + 1] * (place % 1))
        for place in places
    ]
    return [states[0], *inner, states[-1]]


def sinking(
    energy: NodalEnergy, mass: Floats, states: Sequence[Floats], fewest: int
) -> Iterator[tuple[list[Point], Floats]]:
    """Yield the string and its energies before each round, without end. Its ends stay.

    `mass` is a positive weight for each node.
    """
    points = [energy.at(u) for u in evenly_spaced(energy, states, fewest)]
    rates = np.ones(len(points))
    last: list[Floats | None] = [None] * len(points)
    while True:
        values = np.array([energy.value(point) for point in points])
        yield points, values
        moved = list(points)
        for i in range(1, len(points) - 1):
            along = _uphill_tangent(points[i - 1 : i + 2], values[i - 1 : i + 2])
            moved[i], rates[i] = _across(energy, mass, points[i], along, rates[i], last[i])
            last[i] = moved[i].u - points[i].u
        points = moved
        gaps = [gap(energy, a.u, b.u) for a, b in pairwise(points)]
        # Blending raises the energy, so it is done only where the spacing has gone astray.
        if max(gaps) > min(1.5 * WIDEST_GAP, 3 * min(gaps)):
            states = evenly_spaced(energy, [point.u for point in points], fewest)
            points = [energy.at(u) for u in states]
            rates, last = np.ones(len(points)), [None] * len(points)


def _uphill_tangent(three: Sequence[Point], values: Floats) -> Floats:
    """Towards the higher neighbour, which keeps a string from buckling."""
    before, here, after = (point.u for point in three)
    ahead, behind = values[2] - values[1], values[0] - values[1]
    if ahead * behind < 0:
        return after - here if ahead > 0 else here - before
    return after - before


def _across(
    energy: NodalEnergy, mass: Floats, point: Point, along: Floats, rate: float, last: Floats | None
) -> tuple[Point, float]:
    """One step down, at right angles to the string, with some of the `last` step's momentum."""
    comm, u, gradient = energy.comm, point.u, point.tangent_gradient
    along = along - row_dot(along, u)[:, None] * u
    normal = mass[:, None] * along
    size, slope = parallel.totals(comm, [np.vdot(normal, along), np.vdot(gradient, along)])
    normal /= max(size, 1e-300)
    force = slope * normal - gradient
    step = rate * energy.precondition(force)
    if last is not None and parallel.dot(comm, last, force) > 0:
        step += 0.6 * last
    step -= row_dot(step, u)[:, None] * u
    step -= parallel.dot(comm, normal, step) * along
    longest = math.sqrt(parallel.largest(comm, row_dot(step, step)))
    trial = energy.moved(point, step * min(1.0, _LONGEST_STEP / max(longest, 1e-300)))
    if energy.change(point, trial) < 0:
        return trial, min(1.1 * rate, 1.2)
    return point, rate / 2
