"""The far part of the interaction: a convolution on the grid, open or periodic along each axis."""

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...arrays import Floats
from ...parallel import totals
from .grid import Grid
from .kernel import NEAR_RANGE, SPLINE_ORDER, SplitKernel, Terms
from .quadrature import batches

Waves = NDArray[np.complex128]

# Gaussians of a higher rate have died out at the near range.
_WIDE_RATE = 5 / NEAR_RANGE
_VALUES_PER_BATCH = 2**13
_FEW_SHEETS = 3


class FarField:
    """Maps the spline moments of M, (3, sheets, *shape), to the energy's derivative by them.

    Each rank takes a share of the waves along y. Calls are collective.
    """

    def __init__(self, comm: MPI.Comm, grid: Grid, kernel: SplitKernel) -> None:
        self._comm = comm
        steps, periodic = grid.steps / grid.spacing, grid.period > 0
        self._x = x = _Axis(grid.shape[0], steps[0], periodic[0])
        self._y = y = _Axis(grid.shape[1], steps[1], periodic[1], comm.rank, comm.size)
        self._size = np.hypot.outer(x.derivative, y.derivative)
        odd = _spectra(kernel.far_odd, x, y) / np.where(self._size > 0, self._size, np.inf)
        self._spectra = np.concatenate([_spectra(kernel.far_even, x, y), odd])
        self._mixing = np.concatenate([kernel.far_even.mixing, kernel.far_odd.mixing])

    def __call__(self, moments: Floats) -> Floats:
        # One axis at a time, so that rows of padding are never transformed.
        x, y = self._x, self._y
        columns = fft.rfft(moments, y.padded)
        waves = fft.fft(columns[..., y.share], x.padded, axis=2, overwrite_x=True)
        if moments.shape[1] == 1:
            self._respond_alone(waves[:, 0])
        else:
            size = _VALUES_PER_BATCH // (waves[0, :, 0].size + 1) + 1
            for rows in batches(len(x.derivative), size):
                # The waves of k_x and −k_x share their spectra.
                both = np.outer([1, -1], np.arange(len(x.derivative))[rows])
                waves[:, :, both] = self._response(waves.take(both, axis=2), rows)
        waves = fft.ifft(waves, axis=2, overwrite_x=True)[:, :, : x.count]
        if self._comm.size == 1:
            return fft.irfft(waves, y.padded)[..., : y.count]
        columns = np.zeros_like(columns)
        columns[..., y.share] = waves
        return totals(self._comm, fft.irfft(columns, y.padded)[..., : y.count])

    def _respond_alone(self, waves: Waves) -> None:
        """`_response` in place, for a sheet that has no other to couple to."""
        cycles = fft.fftfreq(self._x.padded, 1 / self._x.padded)
        rows = np.rint(np.abs(cycles)).astype(np.intp)
        kx, ky = np.copysign(self._x.derivative[rows], cycles)[:, None], self._y.derivative
        spectrum = self._mixing.item() * self._spectra[0]
        potential = kx * waves[0]
        potential += ky * waves[1]
        potential *= spectrum[rows]
        np.multiply(kx, potential, out=waves[0])
        np.multiply(ky, potential, out=waves[1])
        waves[2] *= (-spectrum * self._size**2)[rows]

    def _response(self, waves: Waves, rows: slice) -> Waves:
        """Turns M's waves, (3, sheets, signs of k_x, rows, columns), into the derivative's."""
        kx = np.multiply.outer([1 + 0j, -1], self._x.derivative[rows, None])
        ky, ik = self._y.derivative + 0j, 1j * self._size[rows]
        along, normal = kx * waves[0] + ky * waves[1], ik * waves[2]
        spectra = self._spectra[:, rows]
        # G + H/k couples the sums of the two, and its transpose their differences.
        plus, minus = _coupled(self._mixing / 2, spectra, along + normal, along - normal)
        along, normal = plus + minus, plus - minus
        np.multiply(kx, along, out=waves[0])
        np.multiply(ky, along, out=waves[1])
        np.multiply(ik, normal, out=waves[2])
        return waves


def _coupled(mixing: Floats, spectra: Floats, plus: Waves, minus: Waves) -> list[Waves]:
    """Each wave's matrix between sheets times `plus`, and its transpose times `minus`."""
    if len(plus) <= _FEW_SHEETS:  # a call of BLAS for each wave would cost more than its work
        entries = np.tensordot(mixing, spectra, (0, 0))[:, :, None] + 0j
        return [(entries * plus).sum(axis=1), (entries * minus[:, None]).sum(axis=0)]
    matrices = np.tensordot(spectra, mixing, (0, 0))
    return [
        (matrix @ waves.transpose(2, 3, 0, 1).copy().view(np.float64))
        .view(np.complex128)
        .transpose(2, 3, 0, 1)
        for matrix, waves in ((matrices, plus), (matrices.mT, minus))
    ]


class _Axis:
    """The transform along one axis, for a share of the waves with k ≥ 0, in grid spacings."""

    def __init__(
        self, count: int, step: float, periodic: bool, share: int = 0, shares: int = 1
    ) -> None:
        self.count, self._step, self._periodic = count, step, periodic
        # Doubling keeps periodic images out. On a tiny grid, the cap must fit as well.
        doubled = 2 * fft.next_fast_len(max(count, int(2 * NEAR_RANGE)), real=True)
        self.padded = count if periodic else doubled
        cycles = fft.rfftfreq(self.padded)
        self.share = slice(len(cycles) * share // shares, len(cycles) * (share + 1) // shares)
        cycles = cycles[self.share]
        self._k = 2 * np.pi * cycles / step
        # The shortest wave has no direction, and so no real derivative.
        self.derivative = np.where(cycles > 0.5 - 0.25 / self.padded, 0.0, self._k)
        self.smoothing = np.sinc(cycles) ** (2 * SPLINE_ORDER)
        self.within_cap = np.arange(0.0, NEAR_RANGE, step)

    def gaussians(self, rates: Floats) -> Floats:
        """The transform of each Gaussian's samples, with all its images: (rates, waves)."""
        s, step = rates[:, None], self._step
        if self._periodic:
            aliases = self._k + 2 * np.pi / step * np.arange(-2, 3)[:, None, None]
            return np.sqrt(np.pi) / (s * step) * np.exp(-((aliases / (2 * s)) ** 2)).sum(axis=0)
        samples = np.exp(-((s * fft.fftfreq(self.padded, 1 / self.padded)) ** 2))
        return fft.rfft(samples).real[:, self.share]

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
