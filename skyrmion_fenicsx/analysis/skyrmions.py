"""Each skyrmion of a state: where it is, how large, and how its wall turns."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import parallel
from ..arrays import Floats, Indices, Mask, Period, row_norm, wrapped
from ..mesh.reference import QUARTERS
from .domains import Domains
from .radius import library, positive_moments, quartered

# The helicity counts as constant if its mean cosine about the mean is above this: about ±25°.
_STEADY = 0.9


@dataclass(frozen=True)
class Skyrmion:
    """`x`, `y` and `radius` are the centroid and the size of the area inside its m_z = 0 line.

    `helicity` is the counter-clockwise angle from the outward direction to m on that line, in
    radians, or None if it varies along the line.
    """

    x: float
    y: float
    radius: float
    charge: int
    helicity: float | None
    layer: int = 0


def find_skyrmions(domains: Domains) -> tuple[Skyrmion, ...]:
    """The compact domains that one other surrounds, and round which m winds, from left to right."""
    is_core = domains.counts & domains.is_compact & ~domains.is_outer
    is_core &= domains.count_neighbours(domains.counts) == 1
    # Else that one lies inside it, and it is the background.
    is_core &= domains.count_neighbours(domains.is_outer & ~domains.counts) == 0
    charges = _charges(domains)
    is_core &= charges != 0
    if not is_core.any():
        return ()
    space = domains.space
    library.load(space.comm)
    moments = sum(_moments(domains, is_core & (domains.sign == sign), sign) for sign in (-1, 1))
    moments = parallel.totals(space.comm, np.asarray(moments)[is_core])
    centers = domains.center[is_core] + moments[:, 1:] / moments[:, :1]
    # Off the middle by a little, so that rounding does not pick the side of one on the seam.
    middle = space.bounds.mean(axis=0) - 1e-9 * np.array(space.period)
    centers = middle + wrapped(centers - middle, space.period)
    radii = np.sqrt(moments[:, 0] / math.pi)
    columns = (*centers.T, radii, charges[is_core], _helicities(domains)[is_core])
    # Along a slanted line, so that the skyrmions of a lattice's column do not tie.
    order = np.argsort(centers @ [1, math.pi / 100])
    return tuple(map(Skyrmion, *(column[order].tolist() for column in columns)))


def circles(skyrmions: Sequence[Skyrmion]) -> Floats:
    """Rows of x, y and radius."""
    return np.array([(one.x, one.y, one.radius) for one in skyrmions]).reshape(-1, 3)


def nearest_of(centers: Floats, points: Floats, period: Period) -> tuple[Floats, Indices]:
    """For each point, the distance to the nearest centre or periodic image, and which that is."""
    if len(centers) == 1:
        return row_norm(wrapped(points - centers, period)), np.zeros(len(points), dtype=int)
    from scipy.spatial import KDTree

    shifts = list(itertools.product(*({-length, 0.0, length} for length in period)))
    distances, images = KDTree(np.concatenate([centers + shift for shift in shifts])).query(points)
    return distances, images % len(centers)


def _charges(domains: Domains) -> Indices:
    """How often m turns along each domain's walls, with the sign of the charge."""
    walls = domains.walls
    start, end = np.angle(walls.m)
    turns = ((end - start) / (2 * math.pi) + 0.5) % 1 - 0.5
    return np.rint(domains.total(walls.sides.ravel(), np.tile(turns, 2))).astype(int)


def _helicities(domains: Domains) -> np.ndarray:
    walls = domains.walls
    # Each piece's length, turned by the angle from the normal out of its up domain to m.
    turned = np.exp(1j * np.angle(walls.m.sum(axis=0))) * np.conj(-1j * walls.step)
    along, across, length = (
        domains.total(walls.sides.ravel(), np.tile(part, 2))
        for part in (turned.real, turned.imag, np.abs(turned))
    )
    angles = np.arctan2(domains.sign * across, domains.sign * along)
    angles[angles < 1e-3 - math.pi] = math.pi  # whichever way the mesh tips an inward wall
    helicities = angles.astype(object)
    helicities[np.hypot(along, across) < _STEADY * length] = None
    return helicities


def _moments(domains: Domains, is_core: Mask, sign: int) -> Floats:
    """This rank's share of the cores' areas, and of their first moments about `domains.center`."""
    if not is_core.any():
        return np.zeros((domains.count, 3))
    space, height = domains.space, sign * domains.m[:, 2]
    cores = np.where(is_core[domains.labels], domains.labels, -1)[space.cells]
    owner = cores.max(axis=1)
    if space.order == 2:
        # A quadratic can cross zero in the cell next to one that has a node of the core.
        middles = space.cells[:, 3:]
        tags = np.bincount(middles.ravel(), np.repeat(owner + 1, 3), len(height))
        beside = space.ghosted(space.summed(tags))[middles].max(axis=1).astype(int) - 1
        owner = np.where(owner < 0, beside, owner)
    near = np.flatnonzero(owner >= 0)
    owner, cores = owner[near], cores[near]
    cells = np.dstack([space.points[space.cell_points[near]], height[space.cells[near]]])
    if space.order == 2:
        # A cell may reach into two domains of one sign, but its quarters cannot.
        is_shared = ((cells[..., 2] > 0) & (cores != owner[:, None])).any(axis=1)
        owner = np.r_[owner[~is_shared], cores[is_shared][:, QUARTERS].max(axis=2).ravel()]
        cells = np.concatenate([cells[~is_shared], quartered(cells[is_shared])])[owner >= 0]
        owner = owner[owner >= 0]
    first = cells[:, :1, :2]
    cells[..., :2] += wrapped(first - domains.center[owner, None], space.period) - first
    return positive_moments(cells, owner, domains.count)
