"""Refining the mesh until energy and radius meet a requested accuracy.

Each round solves on a mesh and on its subdivision. Their difference estimates the error and shows
where it arises, and the finer state is the result.
"""

import math
from dataclasses import replace

import numpy as np

from ... import initial
from ...errors import GridTooLarge
from ...mesh import sizing
from ...mesh.patch import Patch
from ...mesh.reference import lattice
from ...mesh.subdivision import Subdivision
from ...mesh.triangulation import Triangulation
from ..minimize.relaxation import Relaxed, Run
from ..minimize.saddles import MOST_ESCAPES, Settled, mode_from_below, settle
from . import marking
from .estimation import estimate_error
from .marking import Directions

_MOST_ROUNDS = 40
# The estimate can fall a little short of the true error.
_MARGIN = 0.75
# Each lets a skyrmion survive that is half as large.
_MOST_RESCUES = 3


def solve_to_accuracy(run: Run, mesh: Triangulation, accuracy: float, most_nodes: int) -> Settled:
    """Its `error` exceeds `accuracy` if that cannot be met within `most_nodes`."""
    order = run.film._options.order or 2
    with run.timing("mesh"):
        mesh = _fitted_to_start(run, mesh, order, most_nodes)
    carried: Directions = run.starter.at
    escapes = rescues = 0
    grid_accuracy, last_error = accuracy, math.inf
    for count in range(_MOST_ROUNDS):
        try:
            coarse, fine = _solve_twice(run, mesh, order, carried, grid_accuracy)
        except GridTooLarge:
            if count == 0:
                raise
            break
        with run.timing("analyse"):
            error, shares = estimate_error(coarse, fine)
        is_lost = run.has_collapsed(coarse) or run.has_collapsed(fine)
        if is_lost and rescues < _MOST_RESCUES and run.film._has_dmi:
            # It may only have been too small for the mesh: refine where it was, and go back.
            rescues += 1
            if not run.has_collapsed(fine):
                carried = _carry(fine)
            wanted = np.maximum(
                marking.where_reversed(carried, mesh),
                marking.quarterings(shares, accuracy, order) > 0,
            )
        elif error._largest > _MARGIN * accuracy and fine.converged:
            run.inherit_collapse(fine)
            carried, wanted = _carry(fine), marking.quarterings(shares, accuracy / 2, order)
            if error._largest > last_error / 2:  # what is left may be the stray field's grid
                grid_accuracy /= 4
            last_error = error._largest
        else:
            settled = settle(run, fine, mode_from_below(run, coarse, fine.space), error)
            escapes += settled.escapes
            if not settled.escapes or not settled.relaxed.converged:
                return replace(settled, escapes=escapes)
            # The state has changed, so its error is not known.
            run.inherit_collapse(settled.relaxed)
            carried = _carry(settled.relaxed)
            if escapes >= MOST_ESCAPES:
                run.options = run.options.replace(saddles="report")
            continue
        with run.timing("mesh"):
            finer = marking.refined(mesh, wanted, 2 * order, most_nodes)
        if finer is mesh:
            break
        mesh = finer
    settled = settle(run, fine, error=error)
    return replace(settled, escapes=escapes + settled.escapes)


def _solve_twice(
    run: Run, mesh: Triangulation, order: int, carried: Directions, grid_accuracy: float
) -> tuple[Relaxed, Relaxed]:
    film = run.film
    with run.timing("mesh"):
        low, high = (Subdivision(mesh, divisions, order, film._comm) for divisions in (1, 2))
        u = carried(low.x[: low.owned])
    # The stray field's grid is halved with the mesh, so that its error is part of the difference.
    coarse = run.relax(run.assemble(low, 16 * grid_accuracy), u, is_rough=True)
    is_guide = not run.has_collapsed(coarse) and run.options.max_iterations > 0
    u = coarse.onto(high) if is_guide else carried(high.x[: high.owned])
    return coarse, run.relax(run.assemble(high, grid_accuracy), u)


def _carry(relaxed: Relaxed) -> Directions:
    """The state, from the six nodes of each coarse cell, on every rank."""
    space, six = relaxed.space, lattice(2)
    assert isinstance(space, Subdivision)
    nodes = space.node_at[:, space.lattice.index(six.ij[six.cells(2)[0]] * space.order)]
    x, m = (space.by_coarse_cell(f[nodes]) for f in (space.x, space.ghosted(relaxed.point.u)))
    patch = Patch(x.reshape(-1, 2), np.arange(6 * len(x)).reshape(-1, 6), m.reshape(-1, 3))
    return patch.directions


def _fitted_to_start(run: Run, mesh: Triangulation, order: int, most_nodes: int) -> Triangulation:
    """Refine where the start turns, so that it survives the first solve."""
    start, width = run.starter.start, run.film._description.wall_width
    if isinstance(start, initial.Uniform) and run.starter.resumed is None:
        return mesh
    radius = None if run.starter.is_stored else getattr(start, "radius", None)
    size = 1.5 * sizing.wall_cell_size(min(width, radius or width), order)
    return marking.fitted(mesh, run.starter.at, size, radius or width, 2 * order, most_nodes)
