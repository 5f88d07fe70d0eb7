"""The far part of the interaction: a convolution on the grid, open or periodic along each axis."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...arrays import Floats
from .grid import Grid
from .kernel import NEAR_RANGE, SPLINE_ORDER, SplitKernel, Terms
from .quadrature import batches

Waves = NDArray[np.complex128]

# Gaussians of a higher rate have died out at the near range.
_WIDE_RATE = 5 / NEAR_RANGE
_VALUES_PER_BATCH = 2**13
_FEW_SHEETS = 4


class FarField:
    """Maps the spline moments of M, (3, sheets, *shape), to the energy's derivative by them."""

    def __init__(self, grid: Grid, kernel: SplitKernel) -> None:
        self._x, self._y = x, y = [
            _Axis(grid.shape[axis], grid.steps[axis] / grid.spacing, grid.period[axis] > 0, axis)
            for axis in range(2)
        ]
        self._even, self._odd = (
            (terms.mixing, _spectra(terms, x, y)) for terms in (kernel.far_even, kernel.far_odd)
        )

    def __call__(self, moments: Floats) -> Floats:
        # One axis at a time, so that rows of padding are never transformed.
        x, y = self._x, self._y
        waves = fft.fft(fft.rfft(moments, y.padded), x.padded, axis=2, overwrite_x=True)
        for rows in batches(x.padded, max(_VALUES_PER_BATCH // waves[0, :, 0].size, 1)):
            self._respond(waves[:, :, rows], rows)
        waves = fft.ifft(waves, axis=2, overwrite_x=True)[:, :, : x.count]
        return fft.irfft(waves, y.padded)[..., : y.count]

    def _respond(self, waves: Waves, rows: slice) -> None:
        """Replace some rows of M's waves by the derivative's."""
        kx, ky = self._x.derivative[rows, None], self._y.derivative
        waves[1] *= ky
        waves[1] += kx * waves[0]
        sources = waves[1:]  # k·M and M_z
        potential, normal = _coupled(*self._even, rows, sources)
        normal *= -(kx**2 + ky**2)
        if len(self._odd[0]):
            crossed = 1j * _coupled(*self._odd, rows, sources)
            potential += crossed[1]
            normal += crossed[0]
        np.multiply(kx, potential, out=waves[0])
        np.multiply(ky, potential, out=waves[1])
        waves[2] = normal


def _coupled(mixing: Floats, spectra: Floats, rows: slice, sources: Waves) -> Waves:
    """Each wave's matrix between the sheets, applied to sources (2, sheets, rows, columns)."""
    sheets = sources.shape[1]
    if sheets <= _FEW_SHEETS:  # a call of BLAS for each wave would cost more than its work
        matrices = np.tensordot(mixing, spectra[:, rows], (0, 0))
        result = matrices[:, 0] * sources[:, :1]
        for sheet in range(1, sheets):
            result += matrices[:, sheet] * sources[:, sheet, None]
        return result
    matrices = np.tensordot(spectra[:, rows], mixing, (0, 0))
    parts = np.ascontiguousarray(sources.transpose(2, 3, 1, 0)).view(np.float64)
    return (matrices @ parts).view(np.complex128).transpose(3, 2, 0, 1)


class _Axis:
    """The transform along one axis, with lengths in grid spacings. The second keeps half."""

    def __init__(self, count: int, step: float, periodic: bool, axis: int) -> None:
        self.count, self._step, self._periodic = count, step, periodic
        # Doubling keeps periodic images out. On a tiny grid, the cap must fit as well.
        doubled = 2 * fft.next_fast_len(max(count, int(2 * NEAR_RANGE)), real=True)
        self.padded = count if periodic else doubled
        cycles = (fft.rfftfreq if axis else fft.fftfreq)(self.padded)
        self._k = 2 * np.pi * cycles / step
        # The shortest wave has no direction, and so no real derivative.
        self.derivative = np.where(np.abs(cycles) > 0.5 - 0.25 / self.padded, 0.0, self._k)
        self.smoothing = np.sinc(cycles) ** (2 * SPLINE_ORDER)
        self.within_cap = np.arange(0.0, NEAR_RANGE, step)

    def gaussians(self, rates: Floats) -> Floats:
        """The transform of each Gaussian's samples, with all its images: (rates, waves)."""
        s, step = rates[:, None], self._step
        if self._periodic:
            aliases = self._k + 2 * np.pi / step * np.arange(-2, 3)[:, None, None]
            return np.sqrt(np.pi) / (s * step) * np.exp(-((aliases / (2 * s)) ** 2)).sum(axis=0)
        samples = np.exp(-((s * fft.fftfreq(self.padded, 1 / self.padded)) ** 2))
        return fft.fft(samples).real[:, : len(self._k)]

    def cosines(self) -> Floats:
        """The transform of an even function from its samples within the cap: (samples, waves)."""
        x = self.within_cap[:, None]
        return np.where(x > 0, 2, 1) * np.cos(x * self._k)


def _spectra(terms: Terms, x: _Axis, y: _Axis) -> Floats:
    """Each term is wide Gaussians, which factor by axis, and a rest that ends with the cap."""
    wide = terms.rates < _WIDE_RATE
    rates, weights = terms.rates[wide], terms.weights[wide]
    r = np.hypot.outer(x.within_cap, y.within_cap)
    inside = r < NEAR_RANGE
    rests = np.zeros((*r.shape, len(terms.mixing)))
    rests[inside] = terms.cap(r[inside]) - np.exp(-(np.outer(r[inside], rates) ** 2)) @ weights
    left = np.vstack([x.gaussians(rates), x.cosines()]) / x.smoothing
    right = np.concatenate(
        [weights.T[..., None] * y.gaussians(rates), np.moveaxis(rests, -1, 0) @ y.cosines()], axis=1
    )
    return left.T @ (right / y.smoothing)
