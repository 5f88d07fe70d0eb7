"""Random values that depend on position alone, and so not on the number of ranks."""

from typing import Any

import numpy as np

from .arrays import Floats


def random_directions(x: Floats, bounds: Floats, seed: int) -> Floats:
    """Unit vectors, uniform on the sphere, for rows `x` inside `bounds`."""
    # The odd factor keeps the nodes of regular meshes away from where rounding tips over.
    grid = np.rint((x - bounds[0]) / np.ptp(bounds, axis=0).max() * 10_000_019 + 0.123)
    first = _hashed(seed, grid.astype(np.int64).T)
    height, angle = 2 * (first / 2.0**64) - 1, 2 * np.pi * (_mix(first) / 2.0**64)
    radius = np.sqrt(1 - height**2)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height], axis=1)


def random_fractions(seed: int, *labels: np.ndarray | int) -> Floats:
    """Numbers, uniform between 0 and 1, that depend on rows of whole `labels` alone."""
    return ((_hashed(seed, np.broadcast_arrays(*labels)) >> np.uint64(12)) + 0.5) / 2.0**52


def _hashed(seed: int, labels: Any) -> np.ndarray:
    bits = _mix(np.full(len(labels[0]), seed % 2**64, dtype=np.uint64))
    for label in labels:
        bits = _mix(bits + label.astype(np.uint64))
    return bits


def _mix(bits: np.ndarray) -> np.ndarray:
    """One round of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
