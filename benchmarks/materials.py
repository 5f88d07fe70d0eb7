"""Grains, periodic cells and stacks, each against the plain film."""

import json
import math
import statistics
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import skyrmion_fenicsx as sk

from .common import Figure, launch, medians, peak_bytes

COBALT = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5, D=3e-3, dmi="interfacial")
START = sk.initial.Skyrmion(8e-9)


def grains() -> Iterator[Figure]:
    """2,000 grains of 12 nm, on the default cell size."""
    side = math.sqrt(2000 * math.pi / 4) * 12e-9 / 0.977
    spread = {"K": "5 %", "D": "0.1 mJ/m^2", "easy_axis": "2 deg"}

    def measure(grains: "sk.Grains | None") -> tuple[float, float]:
        film = sk.Film(sk.Rectangle((side, side)), COBALT, grains=grains, mesh_size=1.5e-9)
        start = sk.minimize(
            sk.Film(film.geometry, COBALT, mesh_size=1.5e-9), START, max_iterations=0
        )
        result, times = _timed(film, start, max_iterations=15)
        return result.seconds["assemble"], statistics.median(times)

    rounds = [[measure(each) for each in (None, sk.Grains(12e-9, spread=spread))] for _ in range(6)]
    plain, grainy = np.median(rounds[1:], axis=0)
    for index, (name, target) in enumerate([("Assembly", "≤ 1.5"), ("An iteration", "1")]):
        detail = f"{grainy[index]:.3f} s and {plain[index]:.3f} s"
        yield Figure(
            f"{name} with 2,000 grains over none", grainy[index] / plain[index], target, detail
        )


def periodic() -> Iterator[Figure]:
    for stray_field in ("local", "full"):
        material = COBALT.replace(stray_field=stray_field)

        def run(periodic: str | None, material: "sk.Material" = material) -> None:
            cell = sk.Rectangle((80e-9, 80e-9), periodic=periodic)
            sk.minimize(sk.Film(cell, material, mesh_size=0.5e-9), START)

        closed, opened = medians(lambda: run("xy"), lambda: run(None))
        name = f"A periodic cell over the open rectangle, {stray_field} stray field"
        yield Figure(name, closed / opened, "≤ 1.3", f"{closed:.2f} s and {opened:.2f} s")


def stacks() -> Iterator[Figure]:
    """Each run is a process of its own, which is this module."""
    for kind in ("layers", "slices"):
        rounds = [[json.loads(launch("-m", __name__, kind, n)) for n in (2, 20)] for _ in range(3)]
        few, many = np.median(rounds, axis=0)
        for index, (name, unit) in enumerate([("an iteration's time", "ms"), ("memory", "MB")]):
            detail = f"{few[index]:.0f} {unit} and {many[index]:.0f} {unit}"
            exponent = math.log10(many[index] / few[index])
            yield Figure(f"Exponent of {name} from 2 to 20 {kind}", exponent, "≤ 1.2", detail)
        detail = f"{many[2]:.0f} and {few[2]:.0f}"
        yield Figure(f"Steps on 20 {kind} over those on 2", many[2] / few[2], "≤ 2", detail)


def _stack(kind: str, count: int, size: float) -> "sk.Film":
    """The total thickness stays, so that the skyrmion keeps its form."""
    material, step = COBALT.replace(stray_field="full"), 2e-9 / count
    layers = [sk.Layer(step, spacer=step / 2, J=1e-3, repeat=count)]
    depth: dict[str, Any] = (
        {"layers": layers} if kind == "layers" else {"thickness": 2e-9, "slices": count}
    )
    return sk.Film(sk.Disk(40e-9), material, mesh_size=size, **depth)


def _timed(film: "sk.Film", start: Any, **options: Any) -> tuple["sk.Result", np.ndarray]:
    """And the seconds of each iteration on the finest mesh."""
    times: dict[int, list[float]] = {}

    def note(step: Any) -> None:
        times.setdefault(step.nodes, []).append(time.perf_counter())

    result = sk.minimize(film, start, callback=note, **options)
    return result, np.diff(times[result.nodes])


def _measure(kind: str, count: int) -> None:
    """Memory is the peak beyond that of the libraries and compiled forms."""
    sk.minimize(_stack(kind, 2, 6e-9), START)
    before = peak_bytes()
    film = _stack(kind, count, 0.7e-9)
    result, times = _timed(film, sk.minimize(film, START, max_iterations=0))
    assert result.converged and len(result.skyrmions) == len(result.layers)
    used = (peak_bytes() - before) / 1e6
    print(json.dumps([1e3 * statistics.median(times), used, result.iterations]))


if __name__ == "__main__":
    _measure(sys.argv[1], int(sys.argv[2]))
