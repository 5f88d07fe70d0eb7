"""Outlines with many vertices or holes. Each run is a process of its own, which is this module."""

import json
import math
import statistics
import sys
import time
from collections.abc import Iterator

import numpy as np

import skyrmion_fenicsx as sk

from .common import Figure, launch, peak_bytes

# A small and a large drawing, and one over the limit.
COUNTS = {"vertices": (2_000, 20_000, 200_000), "holes": (300, 3_000, 30_000)}
MATERIAL = sk.Material(Ms=5.8e5, A=1.5e-11, K=8e5)


def outlines() -> Iterator[Figure]:
    for kind, counts in COUNTS.items():
        rounds = [[json.loads(launch("-m", __name__, kind, n)) for n in counts] for _ in range(3)]
        small, large, refused = (
            {name: statistics.median(run[name] for run in runs) for name in runs[0]}
            for runs in zip(*rounds, strict=True)
        )
        assert small["nodes"] and large["nodes"] and not refused["nodes"]
        span = f"from {counts[0]:,} to {counts[1]:,} {kind}"
        nodes = f"{small['nodes']:,} and {large['nodes']:,} nodes"
        for name, unit in (("time", "s"), ("peak memory", "MB")):
            exponent = math.log(large[name] / small[name], counts[1] / counts[0])
            detail = f"{small[name]:.3g} and {large[name]:.3g} {unit}, for {nodes}"
            yield Figure(f"Exponent of the {name} to mesh, {span}", exponent, "≤ 1.2", detail)
        name = f"Time to refuse {counts[2]:,} {kind}, over that to mesh {counts[1]:,}"
        yield Figure(name, refused["time"] / large["time"], "≤ 1", f"{refused['time']:.3g} s")


def _shape(kind: str, count: int) -> sk.Polygon | sk.Rectangle:
    """A wavy disk of a fixed area, or holes at a fixed spacing."""
    if kind == "vertices":
        angles = np.arange(count) * 2 * np.pi / count
        radii = 50e-9 + 5e-9 * np.cos(5 * angles)
        return sk.Polygon(np.c_[radii * np.cos(angles), radii * np.sin(angles)])
    pitch, columns = 20e-9, round(math.sqrt(count))
    places = np.stack(np.divmod(np.arange(count), columns), axis=1) * pitch
    holes = [sk.Disk(5e-9, place) for place in places]
    return sk.Rectangle(places.max(axis=0) + pitch, places.max(axis=0) / 2, holes)


def _nodes(kind: str, count: int) -> int:
    try:
        mesh = sk.Film(_shape(kind, count), MATERIAL, mesh_size=2e-9).mesh
    except sk.InputError as error:
        assert "limit" in error.problem
        return 0
    return int(mesh.geometry.index_map().size_global)


def _measure(kind: str, count: int) -> None:
    """From the drawing to the finest mesh. Memory includes the libraries."""
    _nodes("vertices", 200)  # loads them
    began = time.perf_counter()
    nodes = _nodes(kind, count)
    peak = peak_bytes() / 1e6
    print(json.dumps({"nodes": nodes, "time": time.perf_counter() - began, "peak memory": peak}))


if __name__ == "__main__":
    _measure(sys.argv[1], int(sys.argv[2]))
