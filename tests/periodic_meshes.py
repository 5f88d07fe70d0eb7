"""Small periodic meshes, built by hand."""

import numpy as np

from skyrmion_fenicsx.mesh.triangulation import Triangulation


def grid(counts=(4, 3), size=(4.0, 3.0), periodic="xy", groups=None):
    """A rectangle about the origin, whose inner points are shaken."""
    axes = [np.linspace(-s / 2, s / 2, n + 1) for s, n in zip(size, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    shake = np.random.default_rng(0).uniform(-0.15, 0.15, points.shape) * size / counts
    points[1:-1, 1:-1] += shake[1:-1, 1:-1]
    number = np.arange(points.size // 2).reshape(points.shape[:2])
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    cells = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    period = tuple(s * (name in periodic) for s, name in zip(size, "xy", strict=True))
    arcs, bulges = np.zeros((0, 2), dtype=int), np.zeros((0, 5, 2))
    return Triangulation(points.reshape(-1, 2), cells, arcs, bulges, groups or {}, period=period)
