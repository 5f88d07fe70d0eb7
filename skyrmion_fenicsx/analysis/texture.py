"""Naming a state by its domains of up and down, and measuring a skyrmion."""

import math
from dataclasses import dataclass

import numpy as np

from .. import parallel
from ..arrays import Floats, Indices, Mask, row_norm
from ..mesh.components import label_components
from ..mesh.space import Space
from .charge import cell_charges
from .radius import positive_area

# A domain counts once m tilts this far out of the plane somewhere in it.
_DOMAIN_PEAK = 0.5
# A disk has compactness 1, and an ellipse three times as long as wide has 0.6.
_COMPACT = 0.6


@dataclass(frozen=True, eq=False)
class Texture:
    name: str
    charge: float
    mean_m: Floats
    # Of a single skyrmion.
    radius: float | None = None
    center: Floats | None = None


@dataclass(frozen=True, eq=False)
class _Domains:
    """The label of each node, and a row for each domain."""

    labels: Indices
    sign: Floats
    area: Floats
    center: Floats
    compactness: Floats
    charge: Floats
    counts: Mask
    on_rim: Mask


def describe(space: Space, u: Floats, weights: Floats) -> Texture:
    """`weights` are the integrals of the nodes' shape functions, in any unit."""
    comm, m = space.comm, space.ghosted(u)
    charges = cell_charges(space, m)
    *moment, upright, area, charge = parallel.totals(
        comm, [*(weights @ u), weights @ u[:, 2] ** 2, weights.sum(), charges.sum()]
    )
    mean_m = np.array(moment) / area
    alignment = float(row_norm(mean_m))
    domains = _find_domains(space, m, charges)
    islands = np.flatnonzero(domains.counts & ~domains.on_rim)
    shores = np.flatnonzero(domains.counts & domains.on_rim)
    is_compact = domains.compactness > _COMPACT

    if alignment > 0.7 and parallel.largest(comm, -(u @ mean_m) / alignment, -1.0) < 0.5:
        name = "uniform"
    elif len(islands) + len(shores) <= 1:
        name = "vortex" if abs(charge) > 0.25 and upright < area / 2 else "nonuniform"
    elif len(islands) == 0 or np.isin(domains.sign[islands], domains.sign[shores]).any():
        is_target = len(shores) == 1 and len(islands) > 1 and _are_nested(domains, islands)
        is_simple = len(shores) == 2 and len(islands) == 0 and is_compact[shores].all()
        name = "target" if is_target else "domains" if is_simple else "stripes"
    elif not is_compact[islands].all():
        name = "stripes"
    else:
        # The inside of a skyrmion's wall covers half of the sphere.
        name = "skyrmion" if (np.abs(domains.charge[islands]) > 0.2).all() else "bubble"
        name += "s" * (len(islands) > 1)
    if name != "skyrmion":
        return Texture(name, float(charge), mean_m)
    core = islands[0]
    return Texture(
        name, float(charge), mean_m, _radius(space, m, domains, core), domains.center[core]
    )


def _are_nested(domains: _Domains, islands: Indices) -> bool:
    """Whether the islands are rings around the most compact of them."""
    core = islands[domains.compactness[islands].argmax()]
    offsets = row_norm(domains.center[islands] - domains.center[core])
    reach = math.sqrt(domains.area[core] / math.pi)
    return bool(domains.compactness[core] > _COMPACT and (offsets < reach).all())


def _find_domains(space: Space, m: Floats, charges: Floats) -> _Domains:
    labels, count = label_components(space, m[:, 2] > 0)

    def per_domain(which: Indices, values: Floats | None) -> Floats:
        return parallel.totals(space.comm, np.bincount(which, values, count))

    def per_node(values: Floats) -> Floats:
        shares = np.repeat(values / space.cells.shape[1], space.cells.shape[1])
        return np.bincount(space.cells.ravel(), shares, len(m))

    weights = per_node(np.abs(space.signed_areas))
    area = per_domain(labels, weights).clip(min=np.finfo(float).tiny)
    center = np.stack([per_domain(labels, weights * x) for x in space.x.T], axis=1) / area[:, None]
    spread = per_domain(labels, weights * ((space.x - center[labels]) ** 2).sum(axis=1))
    return _Domains(
        labels=labels,
        sign=np.sign(per_domain(labels, m[:, 2])),
        area=area,
        center=center,
        compactness=area / np.maximum(2 * math.pi * spread / area, area),
        charge=per_domain(labels, per_node(charges)),
        counts=per_domain(labels[np.abs(m[:, 2]) > _DOMAIN_PEAK], None) > 0,
        on_rim=per_domain(labels[space.rim.ravel()], None) > 0,
    )


def _radius(space: Space, m: Floats, domains: _Domains, core: int) -> float:
    height = domains.sign[core] * m[:, 2]
    # A quadratic can cross zero in a cell that has no node of the core.
    is_near = height > -0.5
    is_foreign = (height > 0) & (domains.labels != core)
    cells = space.cells[is_near[space.cells].any(axis=1) & ~is_foreign[space.cells].any(axis=1)]
    return math.sqrt(
        parallel.total(space.comm, positive_area(space.x[cells], height[cells])) / math.pi
    )
