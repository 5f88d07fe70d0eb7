"""Motions in magnum.np. Runs in the peers' environment."""

import math
import time
from contextlib import suppress
from functools import partial
from operator import itemgetter

import magnumnp
import numpy as np
import torch

from .comparisons import (
    CURRENT,
    DRIVEN,
    PROBLEM_4,
    SWITCHING_FIELD,
    Comparison,
    crossing_error,
    position_error,
)
from .grid import ComparisonGrid
from .magnumnp_minima import LONGEST_STEPS, MAX_ITERATIONS, STANCES, build, fastest_setting
from .problems import MU0
from .search import Sample, with_median

# Of RKF45, which beats torchdiffeq's solvers here. Stability sets the driven skyrmion's step.
STEP_TOLERANCES = {DRIVEN: 1e-3, PROBLEM_4: 1e-2}


class LimitedSolver(magnumnp.LLGSolver):
    evaluations, deadline = 0, math.inf

    def dm(self, *arguments, **options):
        if time.perf_counter() > self.deadline:
            raise TimeoutError
        self.evaluations += 1
        return super().dm(*arguments, **options)


def drive(comparison: Comparison, state):
    if comparison is PROBLEM_4:
        return magnumnp.ExternalField(state.Constant([B / MU0 for B in SWITCHING_FIELD]))
    # Its damping-like torque has the opposite sign to ours.
    torque = {"je": CURRENT, "eta_damp": -1.0, "eta_field": 0.0, "p": [0.0, 1.0, 0.0]}
    state.material.set(torque | {"d": comparison.layers[0].thickness})
    return magnumnp.SpinOrbitTorque()


def move(comparison: Comparison, threads: int, budget: float, cell_nm: float) -> list[Sample]:
    grid = ComparisonGrid(comparison, cell_nm)
    state, terms = build(grid)
    state.material["alpha"] = comparison.alpha
    start, driven = state.m, [*terms, drive(comparison, state)]
    mode, threads = fastest_setting(state, driven, threads)

    def relax(torque: float, longest_step: float) -> tuple[float, torch.Tensor]:
        state.m, began = start, time.perf_counter()
        magnumnp.MinimizerBB(terms).minimize(state, MAX_ITERATIONS, torque, tau_max=longest_step)
        return time.perf_counter() - began, state.m

    def run(cell_nm: float, torque: float) -> Sample:
        relaxing, state.m = min(map(partial(relax, torque), LONGEST_STEPS), key=itemgetter(0))
        state.t, mean_mx, began = 0.0, [], time.perf_counter()
        tolerance = STEP_TOLERANCES[comparison]
        llg = LimitedSolver(driven, atol=tolerance, rtol=tolerance)
        llg.deadline = began + budget - relaxing
        with suppress(TimeoutError):
            for duration in np.diff([0, *comparison.times]):
                llg.step(state, duration)
                mean_mx.append(float(state.m[..., 0].mean()))
        cost = relaxing + time.perf_counter() - began, llg.evaluations
        remark = f"{llg.evaluations} fields, {relaxing:.2g} s to relax, {mode}, threads: {threads}"
        if len(mean_mx) < len(comparison.times):
            remark = f"cut off at {float(state.t) / comparison.times[-1]:.0%}, {remark}"
            return Sample(cell_nm, torque, None, *cost, remark, is_cut_off=True)
        if comparison is DRIVEN:
            error = position_error(grid.position(state.m[:, :, 0, 2].numpy()))
        else:
            error = crossing_error(mean_mx)
        return Sample(cell_nm, torque, error, *cost, remark)

    with torch.compiler.set_stance(STANCES[mode]):
        samples = [run(cell_nm, torque) for torque in comparison.torques]
        return with_median(samples, run, comparison.target)
