"""Minimise with magnum.np. Runs in the peers' environment."""

import math
import time
from collections.abc import Callable
from functools import cache, partial
from itertools import product

import magnumnp
import torch

from .comparisons import MAZE, Comparison
from .grid import ComparisonGrid, DiskGrid, grid_for
from .problems import TORQUES, Problem
from .search import Sample, cut_off, has_settled, judged, loosest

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

    def __init__(
        self, terms, problem: Problem | Comparison, cell_nm: float, error: Callable, budget: float
    ) -> None:
        super().__init__(terms)
        self._problem, self._cell_nm, self._error, self._budget = problem, cell_nm, error, budget

    def record(self, state, longest_step: float, remark: str) -> list[Sample]:
        self._remark = remark
        self._samples, self._iterations, self._seconds = [], 0, 0.0
        self._resumed = time.perf_counter()
        try:
            self.minimize(state, MAX_ITERATIONS, dm_tol=0.0, tau_max=longest_step)
        except Settled:
            return judged(self._samples, self._problem)
        except TimeoutError:
            pass
        samples = judged(self._samples, self._problem)
        progress = self._cell_nm, self._seconds, self._iterations, remark
        return [*samples, cut_off(samples, *progress, self._problem.target)]

    def h(self, state):
        """The minimiser calls this once at the start and once a step."""
        field = super().h(state)
        self._seconds += time.perf_counter() - self._resumed
        self._observe(state, torque=float(self.dm(state, field).abs().max()))
        if self._seconds > self._budget:
            raise TimeoutError
        self._iterations += 1
        self._resumed = time.perf_counter()
        return field

    def _observe(self, state, torque: float) -> None:
        samples, torques = self._samples, self._problem.torques
        for tolerance in torques[len(samples) :]:
            if not torque < tolerance:
                return
            error = self._error(state.m.numpy())
            cost = self._seconds, self._iterations
            energy = self._maze_energy(state) if self._problem is MAZE else None
            samples.append(
                Sample(self._cell_nm, tolerance, error, *cost, self._remark, energy=energy)
            )
            if torques is TORQUES and has_settled(samples):
                break
        raise Settled

    def _maze_energy(self, state) -> float:
        """Its anisotropy is -K m_z², where ours and OOMMF's is K (1 - m_z²)."""
        (layer,) = MAZE.layers
        with torch.compiler.set_stance(STANCES["eager"]):
            return float(self.E(state)) + layer.K * layer.thickness * math.prod(MAZE.size)


def chiral_terms(state, is_chiral: bool = True) -> list:
    dmi = magnumnp.InterfaceDMIField()
    with torch.compiler.set_stance(STANCES["eager"]):
        if is_chiral and not dmi.E(state) < 0:
            raise RuntimeError("magnum.np's DMI does not favour the chirality of the start")
    return [magnumnp.ExchangeField(), dmi, magnumnp.UniaxialAnisotropyField()]


def build(grid: DiskGrid | ComparisonGrid):
    problem, layer = grid.problem, grid.layer
    mesh = magnumnp.Mesh((*grid.shape, 1), (grid.cell, grid.cell, layer.thickness))
    state = magnumnp.State(mesh)
    inside = 1.0 if grid.inside.all() else torch.tensor(grid.inside[:, :, None, None]).double()
    state.material = {
        "Ms": layer.Ms * inside,
        "A": layer.A * inside,
        "Di": layer.D * inside,
        "Ku": layer.K * inside,
        "Ku_axis": [0.0, 0.0, 1.0],
    }
    state.m = torch.tensor(grid.start()[:, :, None, :])
    terms = chiral_terms(state, problem is not MAZE) if layer.D else [magnumnp.ExchangeField()]
    if problem.stray_field == "full":
        terms.append(magnumnp.DemagField())
    if problem.field:
        terms.append(magnumnp.ExternalField(state.Constant([0.0, 0.0, problem.field])))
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


def fastest_setting(state, terms, threads: int) -> tuple[str, int]:
    """Eager or compiled, and one thread or all: on a small grid, one can beat several."""

    def seconds(setting: tuple[str, int]) -> float:
        mode, count = setting
        torch.set_num_threads(count)
        return min(warm_step_seconds(state, terms, mode) for _ in range(5))

    torch.compiler.reset()  # or a second grid gets slower kernels, made for shapes of any size
    mode, count = min(product(STANCES, {1, threads}), key=seconds)
    torch.set_num_threads(count)
    return mode, count


def relax(
    problem: Problem | Comparison, threads: int, budget: float, cell_nm: float
) -> list[Sample]:
    grid = grid_for(problem, cell_nm)
    state, terms = build(grid)
    mode = fastest_setting(state, terms, threads)[0] if isinstance(problem, Comparison) else None
    return minimise(state, terms, problem, cell_nm, lambda m: grid.error(m[:, :, 0]), budget, mode)


def minimise(
    state,
    terms,
    problem: Problem | Comparison,
    cell_nm: float,
    error: Callable,
    budget: float,
    mode: str | None = None,
) -> list[Sample]:
    """One run on a grid that misses the target; the best of the settings on one that meets it."""
    start, counted = state.m, partial(loosest, bound=problem.target)

    @cache
    def record(mode: str, longest_step: float) -> list[Sample]:
        state.m = start
        warm_step_seconds(state, terms, mode)
        with torch.compiler.set_stance(STANCES[mode]):
            remark = f"{mode}, tau_max {longest_step:g}"
            return RecordingMinimizer(terms, problem, cell_nm, error, budget).record(
                state, longest_step, remark
            )

    # Compiling takes longer than a small grid's whole run, so there it waits until the grid counts.
    if mode is None and state.mesh.n[0] >= COMPILE_FROM_CELLS:
        mode = faster_mode(state, terms)
    first = record(mode or "eager", LONGEST_STEPS[0])
    if not (counted(first) or first[-1].is_cut_off):
        return first
    mode = mode or faster_mode(state, terms)
    runs = [first, *(record(mode, step) for step in LONGEST_STEPS)]
    # A lower bound must hold for every setting, so one that was cut off competes with its bound.
    rivals = [run for run in runs if counted(run) or run[-1].is_cut_off]
    return min(rivals, key=lambda samples: (counted(samples) or samples[-1]).seconds)
