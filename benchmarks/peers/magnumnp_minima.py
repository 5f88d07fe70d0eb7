"""Minimise with magnum.np. Runs in the peers' environment."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial

import magnumnp
import torch

from .grid import DiskGrid
from .problems import THICKNESS, Problem
from .search import TORQUES, Sample, cut_off, has_settled, loosest

MAX_ITERATIONS = 50_000
# Caps on the Barzilai–Borwein step: the default, and next to none. Either can take fewer steps.
LONGEST_STEPS = (1e-5, 1e-2)
COMPILE_FROM_CELLS = 200  # along one side
# The stances of torch.compile, with which magnum.np decorates its local field terms.
STANCES = {"eager": "force_eager", "compiled": "default"}


class Settled(Exception):
    """Ends a minimisation, which has no callback of its own."""


class RecordingMinimizer(magnumnp.MinimizerBB):
    """Notes where each tolerance would have stopped it, with the clock held meanwhile."""

    def __init__(self, terms, cell_nm: float, error: Callable, budget: float) -> None:
        super().__init__(terms)
        self._cell_nm, self._error, self._budget = cell_nm, error, budget

    def record(self, state, longest_step: float, remark: str) -> list[Sample]:
        self._remark = remark
        self._samples, self._iterations, self._seconds = [], 0, 0.0
        self._resumed = time.perf_counter()
        with suppress(Settled):
            self.minimize(state, MAX_ITERATIONS, dm_tol=0.0, tau_max=longest_step)
        return self._samples

    def h(self, state):
        """The minimiser calls this once at the start and once a step."""
        field = super().h(state)
        self._seconds += time.perf_counter() - self._resumed
        self._observe(state, torque=float(self.dm(state, field).abs().max()))
        if self._seconds > self._budget:
            progress = self._cell_nm, self._seconds, self._iterations, self._remark
            self._samples.append(cut_off(self._samples, *progress))
            raise Settled
        self._iterations += 1
        self._resumed = time.perf_counter()
        return field

    def _observe(self, state, torque: float) -> None:
        samples = self._samples
        for tolerance in TORQUES[len(samples) :]:
            if not torque < tolerance:
                return
            error = self._error(state.m.numpy())
            cost = self._seconds, self._iterations
            samples.append(Sample(self._cell_nm, tolerance, error, *cost, self._remark))
            if has_settled(samples):
                break
        raise Settled


def chiral_terms(state) -> list:
    dmi = magnumnp.InterfaceDMIField()
    with torch.compiler.set_stance(STANCES["eager"]):
        if not dmi.E(state) < 0:
            raise RuntimeError("magnum.np's DMI does not favour the chirality of the start")
    return [magnumnp.ExchangeField(), dmi, magnumnp.UniaxialAnisotropyField()]


def build(grid: DiskGrid):
    problem = grid.problem
    mesh = magnumnp.Mesh((*grid.shape, 1), (grid.cell, grid.cell, THICKNESS))
    state = magnumnp.State(mesh)
    inside = torch.tensor(grid.inside[:, :, None, None], dtype=torch.float64)
    state.material = {
        "Ms": problem.Ms * inside,
        "A": problem.A * inside,
        "Di": problem.D * inside,
        "Ku": problem.peer_anisotropy * inside,
        "Ku_axis": [0.0, 0.0, 1.0],
    }
    state.m = torch.tensor(grid.start()[:, :, None, :])
    terms = chiral_terms(state)
    if problem.stray_field == "full":
        terms.append(magnumnp.DemagField())
    return state, terms


def warm_step_seconds(state, terms, mode: str) -> float:
    """Also compiles the terms and builds the demagnetising tensor, which are thus never timed."""
    minimizer, start, seconds = magnumnp.MinimizerBB(terms), state.m, []
    with torch.compiler.set_stance(STANCES[mode]):
        for _ in range(4):
            began = time.perf_counter()
            minimizer.minimize(state, maxiter=3)
            seconds.append(time.perf_counter() - began)
    state.m = start
    return min(seconds)


def faster_mode(state, terms) -> str:
    torch.compiler.reset()  # or a second grid gets slower kernels, made for shapes of any size
    return min(STANCES, key=partial(warm_step_seconds, state, terms))


def relax_disk(problem: Problem, cell_nm: float) -> list[Sample]:
    grid = DiskGrid(problem, cell_nm)
    return minimise(*build(grid), cell_nm, lambda m: problem.error(grid.radius(m[:, :, 0, 2])))


def minimise(state, terms, cell_nm: float, error: Callable, budget=math.inf) -> list[Sample]:
    """One run on a grid that misses the target; the best of the settings on one that meets it."""
    start = state.m

    @cache
    def record(mode: str, longest_step: float) -> list[Sample]:
        state.m = start
        warm_step_seconds(state, terms, mode)
        with torch.compiler.set_stance(STANCES[mode]):
            remark = f"{mode}, tau_max {longest_step:g}"
            return RecordingMinimizer(terms, cell_nm, error, budget).record(
                state, longest_step, remark
            )

    # Compiling takes longer than a small grid's whole run, so there it waits until the grid counts.
    mode = faster_mode(state, terms) if state.mesh.n[0] >= COMPILE_FROM_CELLS else None
    first = record(mode or "eager", LONGEST_STEPS[0])
    if not loosest(first):
        return first
    mode = mode or faster_mode(state, terms)
    accurate = filter(loosest, [first, *(record(mode, step) for step in LONGEST_STEPS)])
    return min(accurate, key=lambda samples: loosest(samples).seconds)
