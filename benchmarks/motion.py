"""Motions: the public problems, the energy without damping, and how the work scales."""

import json
import sys
from collections.abc import Iterator
from typing import Any

from mpi4py import MPI

import numpy as np

import skyrmion_fenicsx as sk

from .common import Figure, launch

COBALT = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial", alpha=0.3)
PERMALLOY = sk.Material(Ms=8e5, A=1.3e-11, stray_field="full")
# A damping-like field of 40 mT along +y.
PUSH = sk.drives.SpinOrbit(J=(4.6996e11, 0), spin_hall_angle=0.15)
QUICK: dict[str, Any] = {"frames": 0, "solver": {"saddles": "ignore", "tolerance": 1e-7}}


def _driven(size: float, duration: float, sides: tuple[float, float] = (100e-9, 60e-9)) -> Any:
    film = sk.Film(sk.Rectangle(sides), COBALT, mesh_size=size, order=2)
    start = sk.initial.Skyrmion(7e-9)
    return sk.evolve(film, start, duration, drives=[PUSH], interval=duration, **QUICK)


def halved_cells() -> Iterator[Figure]:
    coarse, fine = (_driven(size, 5e-10).dynamics for size in (3e-9, 1.5e-9))
    detail = (
        f"{fine.steps} and {coarse.steps} steps, with {fine.linear_iterations} and "
        f"{coarse.linear_iterations} linear iterations"
    )
    name = "Time steps on 1.5 nm cells over those on 3 nm"
    yield Figure(name, fine.steps / coarse.steps, "about 1", detail)


def motion_on_two_ranks() -> Iterator[Figure]:
    one, two = (json.loads(launch("-m", "benchmarks.motion", ranks=ranks)) for ranks in (1, 2))
    detail = f"{one['seconds']:.1f} s and {two['seconds']:.1f} s, {one['steps']} steps"
    name = f"A motion on {one['nodes']:,} nodes, one rank over two"
    yield Figure(name, one["seconds"] / two["seconds"], "≥ 1.5", detail)


def undamped() -> Iterator[Figure]:
    film = sk.Film(sk.Disk(18e-9), COBALT.replace(D=4e-3, alpha=0), mesh_size=6e-9, order=2)
    rest = sk.minimize(film, sk.initial.Skyrmion(8e-9), modes=1, tolerance=1e-16)
    start = rest.m.copy()
    start.x.array[:] += 1e-3 * rest.modes[0][0].x.array
    result = sk.evolve(film, start, 100 / rest.frequencies[0], relax=False, frames=0)
    excess = result.trace["energy"] - rest.energy
    name = "The change of a mode's energy in 100 periods at α = 0"
    yield Figure(name, np.abs(excess / excess[0] - 1).max(), "≤ 0.01", _work(result))


def problem_4() -> Iterator[Figure]:
    strip, material = sk.Rectangle((500e-9, 125e-9)), PERMALLOY.replace(alpha=0.02)
    film = sk.Film(strip, material, thickness=3e-9, mesh_size=9e-9, order=2)
    drive, start = sk.drives.Field((-24.6e-3, 4.3e-3, 0)), sk.initial.Uniform((1, 0.1, 0))
    result = sk.evolve(film, start, 1e-9, drives=[drive], tolerance=5e-3, **QUICK)
    after = np.argmax(result.trace["mean_mx"] < 0)
    around = result.trace[after - 1 : after + 1]
    crossing = float(np.interp(0, -around["mean_mx"], around["t"])) * 1e12
    name = "µMAG problem 4: the error of the first crossing"
    yield Figure(name, abs(crossing / 138.4 - 1), "≤ 0.01", f"{crossing:.2f} ps")
    yield _mean_at_1_ns(4, result, (-0.98461, 0.12604, 0.04327), 0.04)


def problem_5() -> Iterator[Figure]:
    square, material = sk.Rectangle((100e-9, 100e-9)), PERMALLOY.replace(alpha=0.1)
    film = sk.Film(square, material, thickness=10e-9, slices=3, mesh_size=5e-9, order=2)
    # So that u is −72.17 m/s.
    drive = sk.drives.SpinTransfer(J=(9.9745e11, 0), polarization=1, beta=0.05)

    def vortex(x: np.ndarray) -> tuple[Any, ...]:
        return -x[1], x[0], 10e-9

    result = sk.evolve(film, vortex, 1e-9, drives=[drive], interval=1e-9, tolerance=2e-3, **QUICK)
    yield _mean_at_1_ns(5, result, (-0.23480, -0.09454, 0.02296), 0.02)


def ring_down() -> Iterator[Figure]:
    """The problem of Baker et al. (2017). The drive turns the field of the relaxation."""
    before = 4e-7 * np.pi * 8e4 * np.array([1, 0.715, 0]) / np.hypot(1, 0.715)
    after = np.linalg.norm(before) * np.array([np.cos(np.radians(35)), np.sin(np.radians(35)), 0])
    square, material = sk.Rectangle((120e-9, 120e-9)), PERMALLOY.replace(alpha=0.008)
    film = sk.Film(square, material, thickness=10e-9, field=before, mesh_size=12e-9, order=2)
    keys: dict[str, Any] = {"interval": 1e-11, "frames": 0}
    drive, start = sk.drives.Field(after - before), sk.initial.Uniform(before)
    result = sk.evolve(film, start, 3e-9, drives=[drive], **keys)
    modes = sk.minimize(film.replace(field=after), result, modes=8).frequencies
    signal = result.trace["mean_my"] - result.trace["mean_my"].mean()
    spectrum = np.abs(np.fft.rfft(signal * np.hanning(len(signal)), 2**16))
    frequencies = np.fft.rfftfreq(2**16, 1e-11) / 1e9
    peaks = 1 + np.flatnonzero((spectrum[1:-1] > spectrum[:-2]) & (spectrum[1:-1] > spectrum[2:]))
    for published in (8.25, 11.25):
        near = peaks[np.abs(frequencies[peaks] - published) < 1]
        peak = frequencies[near[spectrum[near].argmax()]]
        mode = min((f / 1e9 for f in modes), key=lambda f: abs(f - peak))
        detail = f"OOMMF's is at {published} GHz, and the mode at {mode:.3f} GHz"
        yield Figure("A peak of the ring-down, in GHz", peak, f"near {published}", detail)


def _mean_at_1_ns(problem: int, result: Any, published: Any, target: float) -> Figure:
    error = np.abs(np.subtract(result.mean_m, published)).max()
    detail = f"({', '.join(f'{m:.4f}' for m in result.mean_m)}), {_work(result)}"
    name = f"µMAG problem {problem}: the mean of m at 1 ns, less mumax3's"
    return Figure(name, error, f"≤ {target}", detail)


def _work(result: Any) -> str:
    return f"{result.dynamics.steps} steps on {result.nodes:,} nodes"


if __name__ == "__main__":
    _driven(5e-9, 1e-12)  # loads the libraries and the forms
    large = _driven(2.5e-9, 2e-11, (450e-9, 300e-9))
    if MPI.COMM_WORLD.rank == 0:
        figures = {"nodes": large.nodes, "steps": large.dynamics.steps}
        json.dump(figures | {"seconds": large.seconds["total"]}, sys.stdout)
