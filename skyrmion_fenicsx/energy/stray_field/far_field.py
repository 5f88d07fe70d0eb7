"""The far part of the interaction: a convolution on the grid, open or periodic along each axis."""

from mpi4py import MPI

import numpy as np

from ...arrays import Floats, Indices
from . import fourier
from .grid import Grid, shares
from .kernel import NEAR_RANGE, SPLINE_ORDER, SplitKernel, Terms
from .native import LANES, aligned_zeros, library

# Gaussians of a higher rate have died out at the near range.
_WIDE_RATE = 5 / NEAR_RANGE
# The doubles of one wave in all lanes, and the lines that are transformed together.
_PACK = 2 * LANES


class FarField:
    """Turns the spline moments of M in `slab` into the energy's derivative by them.

    `slab` is (this rank's rows, sheets, 3, `stride`), with the grid's columns first. A rank
    transforms its rows along y, and trades them for all rows of a share of the waves. Here x
    is the axis of the rows, whichever that is in the film.
    """

    def __init__(self, comm: MPI.Comm, grid: Grid, kernel: SplitKernel, stride: int) -> None:
        self._comm = comm
        steps, periodic = grid.steps / grid.spacing, grid.period > 0
        x, y = (_Axis(grid.shape[axis], steps[axis], periodic[axis]) for axis in grid.order)
        mixing = np.concatenate([kernel.far_even.mixing, kernel.far_odd.mixing])
        terms, sheets, _ = mixing.shape

        rows = np.diff(grid.rows(comm.size))
        lines = -(-rows * 3 * sheets // _PACK) * _PACK
        first_blocks = shares(y.padded // 2 // LANES + 1, comm.size)
        blocks = np.diff(first_blocks)
        own_rows, own_lines, own_blocks = (int(each[comm.rank]) for each in (rows, lines, blocks))
        values = aligned_zeros(own_lines, stride)
        self.slab = values[: own_rows * 3 * sheets].reshape(own_rows, sheets, 3, stride)
        self._spare = values[own_rows * 3 * sheets :]
        by_rows = aligned_zeros(blocks.sum() * own_lines * _PACK)
        by_waves = by_rows if comm.size == 1 else aligned_zeros(own_blocks * lines.sum() * _PACK)
        self._by_rows = [by_rows, blocks * own_lines * _PACK]
        self._by_waves = [by_waves, own_blocks * lines * _PACK]
        # What came from each rank is (blocks, its lines).
        starts = own_blocks * (np.cumsum(lines) - lines) - 3 * sheets * (np.cumsum(rows) - rows)
        starts = starts.repeat(rows) + 3 * sheets * np.arange(x.count)

        # The last block is filled up with copies of the shortest wave, whose results go unread.
        share = np.arange(*LANES * first_blocks[comm.rank : comm.rank + 2]).clip(max=y.padded // 2)
        ky = y.derivative[share]
        spectra = _spectra(kernel.far_even, x, y, share)
        if len(kernel.far_odd.mixing):
            size = np.hypot.outer(x.derivative, ky)
            odd = _spectra(kernel.far_odd, x, y, share) / np.where(size > 0, size, np.inf)
            spectra = np.concatenate([spectra, odd])
        spectra = spectra.reshape(terms, len(x.derivative), own_blocks, LANES).transpose(2, 1, 0, 3)
        # Neither the transforms nor the sums and differences in far_field.c are normalised.
        mixing = mixing / (4 * x.padded * y.padded)

        work = aligned_zeros(_PACK * (3 * (sheets + 1) * x.padded + 4 * y.padded + 4 * sheets**2))
        self._along_y = (*y.plan, own_lines, stride, values, by_rows, work)
        self._along_x = (
            *(*x.plan, x.derivative, own_blocks, ky, sheets, terms, mixing, spectra.copy()),
            *(grid.row_axis, starts, lines.repeat(rows), by_waves, work),
        )

    def convolve(self) -> None:
        """Collective."""
        self._spare.fill(0)  # they share transforms with true lines, and each call would grow them
        library().lines_to_waves(*self._along_y)
        if self._comm.size > 1:
            self._comm.Alltoallv(self._by_rows, self._by_waves)
        library().convolve(*self._along_x)
        if self._comm.size > 1:
            self._comm.Alltoallv(self._by_waves, self._by_rows)
        library().waves_to_lines(*self._along_y)


class _Axis:
    """The transform along one axis, for the waves with k ≥ 0, in grid spacings."""

    def __init__(self, count: int, step: float, periodic: bool) -> None:
        self.count, self._step, self._periodic = count, step, periodic
        # Doubling keeps periodic images out. On a tiny grid, the cap must fit as well.
        doubled = 2 * fourier.fast_length(max(count, int(2 * NEAR_RANGE)))
        self.padded = count if periodic else doubled
        self.plan = count, self.padded, *fourier.plan(self.padded)
        cycles = np.arange(self.padded // 2 + 1) / self.padded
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
        samples = np.exp(-np.minimum((s * np.arange(len(self._k))) ** 2, 100))
        return np.fft.hfft(samples, self.padded)[:, : len(self._k)]

    def cosines(self) -> Floats:
        """The transform of an even function from its samples within the cap: (samples, waves)."""
        x = self.within_cap[:, None]
        return np.where(x > 0, 2, 1) * np.cos(x * self._k)


def _spectra(terms: Terms, x: _Axis, y: _Axis, share: Indices) -> Floats:
    """Each term is wide Gaussians, which factor by axis, and a rest that ends with the cap."""
    wide = terms.rates < _WIDE_RATE
    rates, weights = terms.rates[wide], terms.weights[wide]
    r = np.hypot.outer(x.within_cap, y.within_cap)
    inside = r < NEAR_RANGE
    rests = np.zeros((*r.shape, len(terms.mixing)))
    rests[inside] = terms.cap(r[inside]) - np.exp(-(np.outer(r[inside], rates) ** 2)) @ weights
    left = np.vstack([x.gaussians(rates), x.cosines()]) / x.smoothing
    wide_parts = weights.T[..., None] * y.gaussians(rates)[:, share]
    right = np.concatenate([wide_parts, np.moveaxis(rests, -1, 0) @ y.cosines()[:, share]], axis=1)
    return left.T @ (right / y.smoothing[share])
