"""Our side of the everyday problems, from nothing to a result, with the check of stability."""

import sys
import time
from dataclasses import replace
from functools import partial

import skyrmion_fenicsx as sk

from .comparisons import (
    MAZE,
    MAZE_MESH_NM,
    S_STATE,
    VORTEX_LOOP,
    WIDE,
    Comparison,
    loop_error,
    loop_remark,
    s_state_error,
    wide_error,
)
from .our_films import film, start
from .search import LONG_SECONDS, Sample, judged, median

# By a key of LABELS: the mesh size in nm, and the accuracy.
SETTINGS = {
    S_STATE: {"accuracy": (None, 1e-3), "defaults": (None, None)},
    WIDE: {"accuracy": (None, 1e-2), "tighter": (None, 1e-3), "defaults": (None, None)},
    MAZE: {"fixed_mesh": (MAZE_MESH_NM, None)},
    VORTEX_LOOP: {"fixed_mesh": (12.0, None), "defaults": (None, None)},
}


def measure(comparison: Comparison) -> dict[str, list[Sample]]:
    print("  ours", file=sys.stderr)
    found = {}
    for code, setting in SETTINGS[comparison].items():
        warm_up(comparison, *setting)
        run = partial(timed, comparison, *setting)
        first = run()
        found[code] = judged([first if first.seconds > LONG_SECONDS else median(run)], comparison)
    return found


def warm_up(comparison: Comparison, size_nm: float | None, accuracy: float | None) -> None:
    """A small film of the same kind compiles and loads the forms."""
    small = replace(comparison, size=(60e-9, 60e-9))
    sk.minimize(film(small, size_nm, accuracy=accuracy), sk.initial.Uniform((1, 0.1, 1)))


def timed(comparison: Comparison, size_nm: float | None, accuracy: float | None) -> Sample:
    began = time.perf_counter()
    meshed = film(comparison, size_nm, accuracy=accuracy)
    solve = _follow if comparison.loop else _relax
    figures = solve(comparison, meshed)
    return Sample(size_nm, accuracy, seconds=time.perf_counter() - began, **figures)


def described(result: "sk.Result") -> str:
    verdict = result.stability.verdict if result.converged else "not converged"
    return f"{result.nodes:,} nodes, {result.iterations} steps, {verdict}"


def _relax(comparison: Comparison, meshed: "sk.Film") -> dict:
    result = sk.minimize(meshed, start(comparison))
    figures = {"iterations": result.iterations, "remark": described(result)}
    if comparison is MAZE:
        return figures | {"error": None, "energy": result.energy}
    error = wide_error(result.radius) if comparison is WIDE else s_state_error(result.mean_m)
    return figures | {"error": error}


def _follow(comparison: Comparison, meshed: "sk.Film") -> dict:
    axis = sk.Sweep("field.B", values=[(B, 0, 0) for B in comparison.loop], follow=True)
    rows = sk.sweep(meshed, start(comparison), axis)
    mean_mx, steps = [row["mean_mx"] for row in rows], sum(row["iterations"] for row in rows)
    remark = f"{loop_remark(mean_mx)}, {rows[-1]['nodes']:,} nodes, {steps} steps"
    remark += "" if all(row["converged"] for row in rows) else ", not converged"
    return {"error": loop_error(mean_mx), "iterations": steps, "remark": remark}
