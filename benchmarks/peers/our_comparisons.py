"""Our side of the comparisons, from nothing to a result: meshing and analysis included."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import skyrmion_fenicsx as sk

from .comparisons import (
    CURRENT,
    DRIVEN,
    ESCAPE,
    PROBLEM_4,
    STACK,
    SWITCHING_FIELD,
    Comparison,
    barrier_error,
    crossing_error,
    position_error,
    stack_error,
)
from .grid import ComparisonGrid
from .our_films import film, start
from .search import Sample, by_grid, with_median

# The error, the count of steps if there is one, and the result.
Outcome = tuple[float | None, int, "sk.Result"]
# Before a motion. As for the peers, it is no tighter than the error needs.
_RELAXATION_TOLERANCE = 1e-5


def measure(comparison: Comparison) -> dict[str, list[Sample]]:
    """Every size at every tolerance, and the defaults. The runs that count are medians."""
    solve, sizes_nm, tolerances = _LADDERS[comparison]
    run = partial(_timed, solve)
    print("  ours", file=sys.stderr)
    run(sizes_nm[0], tolerances[0])  # compiles the forms
    samples = [run(size, tolerance) for size in sizes_nm for tolerance in tolerances]
    print(*(f"    {grid[-1]}" for grid in by_grid(samples)), sep="\n", file=sys.stderr)
    defaults = with_median([run(None, None)], run, comparison.target)
    return {"fixed_mesh": with_median(samples, run, comparison.target), "defaults": defaults}


def _timed(solve: Callable[..., Outcome], size_nm: float | None, tolerance: float | None) -> Sample:
    began = time.perf_counter()
    error, steps, result = solve(size_nm, tolerance)
    seconds = time.perf_counter() - began
    remark = f"{result.nodes} nodes" + (f", {steps} steps" if steps else "")
    remark += "" if result.converged else ", not converged"
    return Sample(size_nm, tolerance, error, seconds, steps, remark)


def _relax_stack(size_nm: float | None, tolerance: float | None) -> Outcome:
    solver = {"tolerance": tolerance, "saddles": "ignore"} if size_nm else {}
    result = sk.minimize(film(STACK, size_nm), start(STACK), **solver)
    return stack_error([layer.radius for layer in result.layers]), result.iterations, result


def _evolve(comparison: Comparison, size_nm: float | None, tolerance: float | None, drive):
    """Beside the peers, keep only what they keep, and leave out the check of stability."""
    solver = {"saddles": "ignore", "tolerance": _RELAXATION_TOLERANCE}
    lean = {"interval": comparison.times[0], "frames": 1, "solver": solver}
    options = {"tolerance": tolerance, **lean} if size_nm else {}
    return sk.evolve(
        film(comparison, size_nm),
        start(comparison),
        comparison.times[-1],
        drives=[drive],
        **options,
    )


def _push(size_nm: float | None, tolerance: float | None) -> Outcome:
    drive = sk.drives.SpinOrbit(J=(CURRENT, 0.0), spin_hall_angle=1.0)
    result = _evolve(DRIVEN, size_nm, tolerance, drive)
    position = next(([each.x, each.y] for each in result.skyrmions), None)
    return position_error(position), result.dynamics.steps, result


def _switch(size_nm: float | None, tolerance: float | None) -> Outcome:
    drive = sk.drives.Field(B=SWITCHING_FIELD)
    result = _evolve(PROBLEM_4, size_nm, tolerance, drive)
    mean_mx = np.interp(PROBLEM_4.times, result.trace["t"], result.trace["mean_mx"])
    return crossing_error(mean_mx.tolist()), result.dynamics.steps, result


def _escape(size_nm: float | None, tolerance: float | None) -> Outcome:
    to = sk.initial.Uniform()
    result = sk.barrier(film(ESCAPE, size_nm), start(ESCAPE), to, tolerance=tolerance)
    return barrier_error(result.barrier.forward), 0, result


def escape_paths() -> dict[str, np.ndarray]:
    """The path of a default run, through its saddle, on each of the peer's grids."""
    *_, result = _escape(None, None)
    states, paths = list(result.path_states), {}
    # The converged states take the places of those on the string's coarse mesh.
    states[0], states[result.path["energy"].argmax()] = result, result.saddle
    for cell_nm in ESCAPE.cells_nm:
        grid = ComparisonGrid(ESCAPE, cell_nm)
        points = np.column_stack([grid.x.ravel(), grid.y.ravel()])
        images = [state.sample(points).reshape(*grid.shape, 1, 3) for state in states]
        paths[str(cell_nm)] = np.array(images)
    return paths


# Mesh sizes in nm, and tolerances.
_LADDERS = {
    STACK: (_relax_stack, (4.0, 3.5, 3.0, 2.5), (1e-5, 1e-6, 1e-7, 1e-8)),
    DRIVEN: (_push, (5.0, 4.5, 4.0, 3.5), (1e-2, 3e-3, 1e-3)),
    PROBLEM_4: (_switch, (62.5, 42.0, 25.0, 16.0), (3e-2, 1e-2, 1e-3)),
    ESCAPE: (_escape, (7.0, 6.0, 5.0, 4.0), (1e-6, 1e-8)),
}
