"""The two minimisers: the cost of a step, and how many they take."""

import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.arrays import Floats
from skyrmion_fenicsx.solvers.frames import householder_frames
from skyrmion_fenicsx.solvers.nodal_energy import NodalEnergy, Point
from skyrmion_fenicsx.solvers.update import UpdateSolver
from skyrmion_fenicsx.studies.starting import assembled

from .common import START, Figure, cobalt_disk, medians, size_for


def tangent_plane_step() -> Iterator[Figure]:
    film = cobalt_disk(mesh_size=size_for(100_000))
    _, starter, whole = assembled(film, START)
    energy = whole.nodal
    point = energy.at(starter.prepare(whole, None))
    updates, plain = UpdateSolver(energy, {}), _plain_solver(energy)
    np.testing.assert_allclose(updates.solve(point).w, plain(point), atol=1e-7)
    ours, theirs = medians(
        lambda: energy.moved(point, -updates.solve(point).w),
        lambda: energy.moved(point, -plain(point)),
    )
    detail = f"{theirs:.2f} s and {ours:.2f} s, {whole.space.nodes:,} nodes"
    yield Figure("QᵀAQ and MUMPS over a tangent-plane step", theirs / ours, "≥ 5", detail)


def _plain_solver(energy: NodalEnergy) -> Callable[[Point], Floats]:
    """PETSc's QᵀAQ, factored by MUMPS, as one would first write the step."""
    matrix = energy.matrix.petsc.convert("aij", PETSc.Mat())
    nodes = energy.matrix.owned
    starts = np.arange(0, 6 * nodes + 1, 2, dtype=PETSc.IntType)
    columns = np.arange(2 * nodes, dtype=PETSc.IntType).reshape(-1, 2).repeat(3, axis=0).ravel()

    def solve(point: Point) -> Floats:
        values = householder_frames(point.u).transpose(0, 2, 1).ravel()
        q = PETSc.Mat().createAIJ((3 * nodes, 2 * nodes), csr=(starts, columns, values))
        reduced = matrix.ptap(q)
        reduced.setOption(PETSc.Mat.Option.SPD, True)
        ksp = PETSc.KSP().create()
        ksp.setOperators(reduced)
        ksp.setType("preonly")
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType("mumps")
        (right, w), solution = q.createVecs(), q.createVecRight()
        q.multTranspose(PETSc.Vec().createWithArray(point.gradient.ravel()), right)
        ksp.solve(right, solution)
        q.mult(solution, w)
        return np.array(w.array).reshape(-1, 3)

    return solve


def acceleration() -> Iterator[Figure]:
    for strength in (3, 4, 5, 6):
        film = cobalt_disk(strength, mesh_size=1e-9)
        run = partial(sk.minimize, film, START, saddles="ignore")
        fast, slow = medians(run, partial(run, method="tangent-plane"), repeats=1)
        name = f"`tangent-plane` over `accelerated`, D = {strength} mJ/m²"
        yield Figure(name, slow / fast, "≥ 10", f"{slow:.2f} s and {fast:.3f} s")


def step_count() -> Iterator[Figure]:
    """From a stored start, which takes no help from coarser levels."""
    counts = []
    for nodes in (6_000, 100_000):
        film = cobalt_disk(mesh_size=size_for(nodes))
        start = sk.minimize(film, START, max_iterations=0)
        counts.append(sk.minimize(film, start, saddles="ignore").iterations)
    name = "Steps on 100,000 nodes over those on 6,000"
    yield Figure(name, counts[1] / counts[0], "< 2", f"{counts[1]} and {counts[0]}")


def regions_and_field() -> Iterator[Figure]:
    mesh = cobalt_disk(mesh_size=size_for(25_000)).mesh
    material = cobalt_disk().material
    regions = [sk.Region(sk.Disk(10e-9, (x, 0)), K=7e5, A=1.3e-11) for x in (-15e-9, 15e-9)]
    films = sk.Film(mesh, material), sk.Film(mesh, material, regions=regions, field=(0.01, 0, 0.05))
    for method in ("accelerated", "tangent-plane"):
        rounds = [[_iteration_seconds(film, method) for film in films] for _ in range(7)]
        plain, device = np.median(rounds, axis=0)
        name = f"An iteration with regions and a field over one without, `{method}`"
        yield Figure(
            name, device / plain, "≤ 1.2", f"{device * 1e3:.1f} ms and {plain * 1e3:.1f} ms"
        )


def _iteration_seconds(film: "sk.Film", method: str) -> float:
    times: list[float] = []

    def note(_: Any) -> None:
        times.append(time.perf_counter())

    # Off centre on both films: CG needs a third fewer steps on a round state, which a device lacks.
    start = START.replace(center=(5e-9, 0))
    sk.minimize(film, start, method=method, max_iterations=12, callback=note)
    return float(statistics.median(np.diff(times)))
