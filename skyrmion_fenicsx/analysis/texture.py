"""Naming a state by its domains of up and down."""

import math
from dataclasses import dataclass

import numpy as np

from .. import parallel
from ..arrays import Floats, Indices, Mask, cross_2d, row_norm, wrapped
from ..mesh.space import Space
from .charge import cell_charges
from .domains import Domains
from .skyrmions import Skyrmion, find_skyrmions


@dataclass(frozen=True, eq=False)
class Texture:
    name: str
    charge: float
    mean_m: Floats
    # Of a single skyrmion.
    radius: float | None = None
    center: Floats | None = None
    skyrmions: tuple[Skyrmion, ...] = ()


def describe(space: Space, u: Floats, weights: Floats) -> Texture:
    """`weights` are the integrals of the nodes' shape functions, in any unit."""
    m = space.ghosted(u)
    own = [*(weights @ u), weights @ u[:, 2] ** 2, weights.sum(), cell_charges(space, m).sum()]
    *moment, upright, area, charge = parallel.totals(space.comm, own).tolist()
    mean_m = np.array(moment) / area
    if _is_uniform(space, u, weights / area, mean_m):
        return Texture("uniform", charge, mean_m)
    domains = Domains(space, m)
    if domains.counts.sum() <= 1:
        is_vortex = abs(charge) > 0.25 and upright < area / 4
        return Texture("vortex" if is_vortex else "nonuniform", charge, mean_m)

    # A rim that tilts m past the plane does not make a target, or stripes, of skyrmions.
    name, islands = _pattern(domains, domains.counts & ~domains.is_fringe)
    if name != "islands":
        name, islands = _pattern(domains, domains.counts)
    skyrmions = () if name == "target" else find_skyrmions(domains)
    if name == "islands":
        name = "skyrmion" if len(skyrmions) == len(islands) else "bubble"
        name += "s" * (len(islands) > 1)
    if name != "skyrmion":
        return Texture(name, charge, mean_m, skyrmions=skyrmions)
    [only] = skyrmions
    return Texture(name, charge, mean_m, only.radius, np.array([only.x, only.y]), skyrmions)


def _is_uniform(space: Space, u: Floats, shares: Floats, mean_m: Floats) -> bool:
    alignment = float(row_norm(mean_m))
    # DMI may tilt m far at a rim, but it is a C state that bends m sideways within the plane.
    bend = parallel.total(space.comm, float(shares @ cross_2d(mean_m, u) ** 2))
    rim = parallel.total(space.comm, len(space.rim))
    return bool(
        alignment > (0.7 if rim else 0.95)
        and math.sqrt(bend) < 0.25
        and parallel.largest(space.comm, -(u @ mean_m) / alignment, -1.0) < 0.5
    )


def _pattern(domains: Domains, counts: Mask) -> tuple[str, Indices]:
    """What the domains that count make up; and those of them that lie within others."""
    # The ring that holds the others is the background, even if a fringe keeps it from the rim.
    is_fringed = domains.count_neighbours(domains.is_outer & ~counts) > 0
    is_outer = domains.is_outer | (is_fringed & (domains.count_neighbours(counts) > 0))
    islands, shores = np.flatnonzero(counts & ~is_outer), np.flatnonzero(counts & is_outer)
    if not domains.count_neighbours(counts)[counts].any():  # such as the cores of two vortices
        name = "nonuniform"
    elif len(islands) == 0:
        is_simple = len(shores) == 2 and domains.is_compact[shores].all()
        name = "domains" if is_simple and not any(domains.space.period) else "stripes"
    elif np.isin(domains.sign[islands], domains.sign[shores]).any():
        is_target = len(shores) == 1 and len(islands) > 1 and _are_nested(domains, islands)
        name = "target" if is_target else "stripes"
    else:
        name = "islands" if domains.is_compact[islands].all() else "stripes"
    return name, islands


def _are_nested(domains: Domains, islands: Indices) -> bool:
    """Whether the islands are rings around the most compact of them."""
    core = islands[domains.compactness[islands].argmax()]
    offsets = wrapped(domains.center[islands] - domains.center[core], domains.space.period)
    reach = math.sqrt(domains.area[core] / math.pi)
    return bool(domains.is_compact[core] and (row_norm(offsets) < reach).all())
