"""Lengths and tables for the transforms of fourier.c."""

import numpy as np

from ...arrays import Floats, Indices


def fast_length(least: int) -> int:
    """The first length from `least` on with no prime factor above 5."""
    least = max(int(least), 1)
    powers = range(least.bit_length() + 1)
    odd = (3**a * 5**b for a in powers for b in powers[: len(powers) - a])
    return min(part << (-(-least // part) - 1).bit_length() for part in odd)


def plan(length: int) -> tuple[Indices, Floats, Indices]:
    """The radices, the roots of unity, and the place of each wave."""
    radices, rest = [], length
    for radix in (5, 3, 4, 2, *range(7, length + 1, 2)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    place = np.arange(length).reshape(radices).T.ravel()
    roots = np.exp(-2j * np.pi * np.arange(length) / length).view(np.float64)
    return np.array([*radices, 0]), roots, place
