"""Random vectors that depend on position alone, and so not on the number of ranks."""

import numpy as np

from .arrays import Floats


def random_directions(x: Floats, bounds: Floats, seed: int) -> Floats:
    """Unit vectors, uniform on the sphere, for rows `x` inside `bounds`."""
    # The odd factor keeps the nodes of regular meshes away from where rounding tips over.
    grid = np.rint((x - bounds[0]) / np.ptp(bounds, axis=0).max() * 10_000_019 + 0.123)
    column, row = grid.astype(np.int64).view(np.uint64).T
    first = _mix(_mix(_mix(np.full(len(x), seed % 2**64, dtype=np.uint64)) + column) + row)
    height, angle = 2 * (first / 2.0**64) - 1, 2 * np.pi * (_mix(first) / 2.0**64)
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)


def _mix(bits: np.ndarray) -> np.ndarray:
    """One round of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
