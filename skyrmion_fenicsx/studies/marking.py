"""Choosing which cells to refine."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices, normalised, row_norm
from ..geometry.reference import lattice
from ..geometry.refinement import refine
from ..geometry.triangulation import Triangulation

Directions = Callable[[Floats], Floats]
# Beyond this gain in one round, the errors on the old mesh say too little about the new one.
_LARGEST_GAIN = 30


def quarterings(errors: Floats, target: float, order: int) -> Indices:
    """How often to quarter each cell, so that the fewest new cells bring the errors to `target`."""
    gain, steps = 4.0**order, np.arange(2)
    saved = errors[:, None] * (1 - 1 / gain) / gain**steps
    worth = (saved / 4.0**steps).ravel()
    best = np.argsort(-worth, kind="stable")
    needed = errors.sum() - max(target, errors.sum() / min(gain**2 / 2, _LARGEST_GAIN))
    last = best[min(np.searchsorted(np.cumsum(saved.ravel()[best]), needed), len(best) - 1)]
    # A little below the last one, so that rounding does not part cells that a symmetry relates.
    return np.asarray((worth >= 0.99 * worth[last]).reshape(-1, len(steps)).sum(axis=1))


def refined(mesh: Triangulation, wanted: Indices, divisions: int, most_nodes: int) -> Triangulation:
    """As far as its subdivision stays within `most_nodes`: `mesh` itself if not at all."""
    while wanted.any():
        finer, parent = refine(mesh, wanted > 0)
        if finer.count_nodes(divisions) > most_nodes:
            break
        mesh, wanted = finer, (wanted[parent] - 1).clip(min=0)
    return mesh


def where_turning(directions: Directions, mesh: Triangulation, size: float, spacing: float) -> Indices:
    """Once for each cell larger than `size` in which a field turns, probed about `spacing` apart."""
    wanted = np.zeros(len(mesh.cells), dtype=np.int64)
    sizes = mesh.side_lengths.max(axis=1)
    powers = np.where(sizes > size, np.ceil(np.log2(sizes / spacing)).clip(1, 7), 0)
    for power in np.unique(powers[powers > 0]):
        cells = np.flatnonzero(powers == power)
        x = mesh.positions(cells, lattice(2 ** int(power)).barycentric)
        m = normalised(directions(x.reshape(-1, 2))).reshape(len(cells), -1, 3)
        wanted[cells] = row_norm(m - m[:, :1]).max(axis=1) > 0.1
    return wanted


def where_reversed(directions: Directions, mesh: Triangulation) -> Indices:
    """Once for each cell in which a field points far from its mean direction."""
    m = normalised(directions(mesh.centroids))
    background = mesh.areas @ m
    return (m @ background < 0.5 * row_norm(background)).astype(np.int64)
