"""Where a skyrmion can leave a film: the nearest points of its free edges and holes."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, normalised, row_norm, wrapped
from ...energy.film_energy import FilmEnergy
from .guesses import Core

_MOST_EXITS = 6
# One counts if it is within either: so many times the nearest's distance, or so many wall widths.
_FURTHEST = 3, 40


@dataclass(frozen=True, eq=False)
class Exit:
    rim: Floats
    # A point off the film, beyond the rim.
    beyond: Floats


def exits_for(core: Core, energy: FilmEnergy) -> list[Exit]:
    """The nearest first."""
    starts, steps, is_free = _rim(energy)
    if not is_free.any():
        return []
    offsets = wrapped(starts - core.center, core.period)
    along = (-np.sum(offsets * steps, axis=1) / np.sum(steps**2, axis=1)).clip(0, 1)
    nearest = offsets + along[:, None] * steps
    distances, reach = row_norm(nearest), max(core.radius, core.width)
    outward = normalised(steps[:, ::-1] * [1, -1])
    chosen: list[int] = []
    # Rounded, so that the order of mirror images does not depend on the number of ranks.
    for i in np.lexsort((*np.round(nearest.T / reach, 6), np.round(distances / reach, 6))):
        furthest = max(_FURTHEST[0] * distances[is_free].min(), _FURTHEST[1] * core.width)
        if len(chosen) == _MOST_EXITS or distances[i] > furthest:
            break
        is_near = row_norm(nearest - nearest[i]) < reach
        if not is_free[i] or distances[is_near & is_free].min() < distances[i] * (1 - 1e-3):
            continue
        if not any(_is_same_way(nearest[i], nearest[j], reach) for j in chosen):
            chosen.append(i)
    found = []
    for i in chosen:
        # At a corner, between the normals of its two sides.
        is_here = row_norm(nearest - nearest[i]) < 1e-6 * reach
        depths = np.linspace(0, core.radius + core.width, 41)[1:, None]
        ray = nearest[i] + depths * normalised(outward[is_here].sum(axis=0))
        clearance = row_norm(ray[:, None] - (offsets + steps / 2)).min(axis=1)
        deepest = np.argmax(np.r_[np.diff(clearance) < 0, True])
        found.append(Exit(core.center + nearest[i], core.center + ray[deepest]))
    return found


def _is_same_way(a: Floats, b: Floats, reach: float) -> bool:
    lengths = float(row_norm(a)), float(row_norm(b))
    if row_norm(a - b) < reach or min(lengths) == 0:
        return True
    # Along a round rim every point is about the nearest.
    widest = 80 if abs(lengths[0] / lengths[1] - 1) < 0.02 else 15
    return bool(a @ b > math.cos(math.radians(widest)) * lengths[0] * lengths[1])


def _rim(energy: FilmEnergy) -> tuple[Floats, Floats, np.ndarray]:
    """Each piece's start and its step, with the film to the left; and whether no pin holds it."""
    space, held = energy.space, np.zeros(len(energy.nodal.weights))
    held[energy.nodal.pinned] = 1
    is_held = space.ghosted(energy.stack.split(held)).any(axis=1)[space.rim].any(axis=1)
    rows = np.concatenate(space.comm.allgather(np.c_[space.x[space.rim].reshape(-1, 4), is_held]))
    return rows[:, :2], wrapped(rows[:, 2:4] - rows[:, :2], space.period), rows[:, 4] == 0
