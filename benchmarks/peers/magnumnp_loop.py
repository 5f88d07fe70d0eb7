"""The vortex disk's hysteresis loop in magnum.np. Runs in the peers' environment."""

import time

import magnumnp
import torch

from .comparisons import VORTEX_LOOP, loop_error, loop_remark
from .grid import ComparisonGrid
from .magnumnp_minima import LONGEST_STEPS, MAX_ITERATIONS, STANCES, build, fastest_setting
from .problems import MU0
from .search import Sample, cut_off


def follow_loop(threads: int, budget: float, cell_nm: float) -> list[Sample]:
    grid = ComparisonGrid(VORTEX_LOOP, cell_nm)
    state, terms = build(grid)
    start, applied = state.m, magnumnp.ExternalField(state.Constant([0.0, 0.0, 0.0]))
    mode, threads = fastest_setting(state, terms, threads)
    minimizer = magnumnp.MinimizerBB([*terms, applied])

    def run(torque: float, longest_step: float) -> Sample:
        state.m, mean_mx, seconds = start, [], 0.0
        remark = f"{mode}, tau_max {longest_step:g}, threads: {threads}"
        for B in VORTEX_LOOP.loop:
            if seconds > budget:
                return Sample(cell_nm, torque, None, seconds, len(mean_mx), remark, is_cut_off=True)
            applied.h, began = state.Constant([B / MU0, 0.0, 0.0]), time.perf_counter()
            minimizer.minimize(state, MAX_ITERATIONS, torque, tau_max=longest_step)
            seconds += time.perf_counter() - began
            mean_mx.append(float(state.m[:, :, 0, 0].numpy()[grid.inside].mean()))
        remark = f"{loop_remark(mean_mx)}, {remark}"
        return Sample(cell_nm, torque, loop_error(mean_mx), seconds, len(mean_mx), remark)

    samples = []
    with torch.compiler.set_stance(STANCES[mode]):
        for torque in VORTEX_LOOP.torques:
            runs = [run(torque, step) for step in LONGEST_STEPS]
            rivals = [s for s in runs if s.is_cut_off or s.is_within(VORTEX_LOOP.target)]
            best = min(rivals or runs, key=lambda sample: sample.seconds)
            if best.is_cut_off:
                cost = best.seconds, best.iterations, best.remark
                return [*samples, cut_off(samples, cell_nm, *cost, VORTEX_LOOP.target)]
            samples.append(best)
    return samples
