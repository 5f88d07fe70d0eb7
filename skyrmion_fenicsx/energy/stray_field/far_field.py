"""The far part of the interaction: a convolution on the grid, in free space."""

import numpy as np
from scipy import fft

from ...arrays import Floats
from .kernel import NEAR_RANGE, SPLINE_ORDER, SplitKernel


class FarField:
    """Maps the spline moments of M, (3, *shape), to the energy's derivative by them."""

    def __init__(self, shape: tuple[int, int], kernel: SplitKernel) -> None:
        self._shape = shape
        # Doubling keeps periodic images out. On a tiny grid, the cap must fit as well.
        halves = [fft.next_fast_len(max(n, int(2 * NEAR_RANGE)), real=True) for n in shape]
        self._padded = rows, columns = 2 * halves[0], 2 * halves[1]

        # The kernel is even, so its transform is the cosine transform of one quadrant.
        x, y = (np.arange(half + 1.0) for half in halves)
        spectrum = fft.dctn(kernel.far(np.hypot(x[:, None], y)), type=1)
        spectrum /= np.outer(np.sinc(x / rows), np.sinc(y / columns)) ** (2 * SPLINE_ORDER)
        self._spectrum = np.vstack([spectrum, spectrum[-2:0:-1]])

        self._kx = 2 * np.pi * fft.fftfreq(rows)[:, None]
        self._ky = 2 * np.pi * fft.rfftfreq(columns)
        # The shortest wave has no direction, and so no real derivative.
        self._kx[halves[0]] = self._ky[halves[1]] = 0.0
        self._normal_spectrum = -(self._kx**2 + self._ky**2) * self._spectrum

    def __call__(self, moments: Floats) -> Floats:
        # One axis at a time, so that rows of padding are never transformed.
        rows, columns = self._padded
        waves = fft.fft(fft.rfft(moments, columns), rows, axis=1, overwrite_x=True)
        potential = self._kx * waves[0]
        potential += self._ky * waves[1]
        potential *= self._spectrum
        np.multiply(self._kx, potential, out=waves[0])
        np.multiply(self._ky, potential, out=waves[1])
        waves[2] *= self._normal_spectrum
        waves = fft.ifft(waves, axis=1, overwrite_x=True)[:, : self._shape[0]]
        return fft.irfft(waves, columns)[..., : self._shape[1]]
