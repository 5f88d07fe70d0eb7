"""The states and energies along a route, as the result shows them."""

from itertools import pairwise

import numpy as np

from ... import parallel
from ...analysis.charge import cell_charges
from ...arrays import Floats
from .ground import Ground
from .passes import sunk
from .result import PATH
from .routes import Pass, Path

_ROUNDS = 6


def profile(
    ground: Ground, path: Path, found: Pass, images: int
) -> tuple[list[Floats], np.ndarray]:
    """On the path's own mesh. Each side's energies are scaled to meet the converged figures."""
    chain = ground.states(lambda x: path.fields.directions(x)[:, :-1])
    ends = found.ground.first.total_energy, found.ground.second.total_energy
    summit, halves = ends[0] + found.heights[0], []
    counts = (images + 1) // 2, images + 1 - (images + 1) // 2
    for side, end, count in zip(
        (chain[: path.top + 1], chain[path.top :][::-1]), ends, counts, strict=True
    ):
        # Across a collapse the states are not neighbours, and are kept as they are.
        if path.added or ground.first_jump(side) is not None:
            values = np.array([ground.value(ground.energy.nodal.at(u)) for u in side])
            values[-1] += path.added
        else:
            points, values = sunk(ground, side, count, _ROUNDS)
            side = [point.u for point in points]
        parts = ((values - values[0]) / (values[-1] - values[0])).clip(max=1 - 1e-9)
        halves.append((side, np.r_[end + parts[:-1] * (summit - end), summit]))
    states = halves[0][0] + halves[1][0][-2::-1]
    space, split = ground.space, ground.energy.stack.split
    steps = [ground.mass @ _angles(a, b) ** 2 / ground.energy.area for a, b in pairwise(states)]
    lowest = (ground.energy.stack.at_mid_height(split(u), 0) for u in states)
    rows = np.zeros(len(states), PATH)
    rows["distance"][1:] = np.cumsum(np.sqrt(parallel.totals(space.comm, steps)))
    rows["energy"] = np.r_[halves[0][1], halves[1][1][-2::-1]]
    charges = [cell_charges(space, space.ghosted(m)).sum() for m in lowest]
    rows["charge"] = parallel.totals(space.comm, charges)
    return states, rows


def _angles(a: Floats, b: Floats) -> Floats:
    return np.asarray(2 * np.arcsin((np.linalg.norm(a - b, axis=1) / 2).clip(max=1)))
