"""The escape by magnum.np's string solver, from our path. Runs in the peers' environment."""

import time
from pathlib import Path

import magnumnp
import numpy as np
import torch
from scipy.interpolate import CubicSpline

from .comparisons import ESCAPE, barrier_error
from .grid import ComparisonGrid
from .magnumnp_minima import STANCES, build, fastest_setting
from .search import Sample, cut_off

IMAGES = 24  # with 17, their spacing alone moves the barrier by 2e-2
STEPS = 3  # of the solver's default length, 10 ps; five more move the barrier by under 1e-3


def relax_string(paths: Path, threads: int, budget: float, cell_nm: float) -> list[Sample]:
    """A sample for each step. The first that counts is the one from which all are accurate."""
    state, terms = build(ComparisonGrid(ESCAPE, cell_nm))
    state.material["alpha"] = ESCAPE.alpha
    mode, threads = fastest_setting(state, terms, threads)
    images = list(torch.tensor(np.load(paths)[str(cell_nm)]))
    solver = magnumnp.StringSolver(terms, IMAGES)

    def error() -> float:
        """No image climbs to the saddle, so a spline finds the summit between them."""
        with torch.compiler.set_stance(STANCES["eager"]):
            energies = np.array([float(energy) for energy in solver.E(state, images)])
        curve = CubicSpline(np.linspace(0, 1, len(images)), energies - energies[0])
        return barrier_error(float(curve(np.linspace(0, 1, 2000)).max()))

    setting = f"from an error of {error():+.1e}, {mode}, threads: {threads}"
    samples, seconds = [], 0.0
    for step in range(1, STEPS + 1):
        if seconds > budget:
            return [*samples, cut_off(samples, cell_nm, seconds, step - 1, setting, ESCAPE.target)]
        began = time.perf_counter()
        with torch.compiler.set_stance(STANCES[mode]):
            images = solver.step(state, images, level=False)
        # Compiling the energies would gain nothing, and strided images would slow the next step.
        with torch.compiler.set_stance(STANCES["eager"]):
            images = [image.contiguous() for image in solver.level(state, images).unbind(-1)]
        seconds += time.perf_counter() - began
        samples.append(Sample(cell_nm, None, error(), seconds, step, f"step {step}, {setting}"))
    return samples
