"""A film's equation of motion on one mesh, with its drives."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ... import parallel
from ...arrays import Floats
from ...cache import Cache
from ...energy.film_energy import FilmEnergy
from ...energy.preconditioning import preconditioner
from ...errors import under_key
from ...model.drives import Drive, Field
from ...model.media import Scales
from ...model.waveforms import Sampled
from ...solvers.implicit_stage import Equation
from ...solvers.nodal_energy import Operator
from .torques import torque_of

# The turn of m, in radians, below which a drive is probably a slip. A weak field may be a probe.
_LEAST_TURN = {True: 1e-5, False: 1e-2}


class Driving:
    """All the drives. Times are in the unit of `Scales`."""

    def __init__(
        self, drives: tuple[Drive, ...], duration: float, energy: FilmEnergy, scales: Scales
    ) -> None:
        """`duration` is in seconds."""
        self._drives, self._unit, self._duration = drives, scales.time, duration
        self._comm = energy.space.comm
        self._torques, self._waveforms, breaks = [], [], [np.array([0.0, duration])]
        for index, drive in enumerate(drives):
            waveform = drive.waveform
            waveform = Sampled(waveform, duration) if callable(waveform) else waveform
            with under_key(f"drives.{index}"):
                self._torques.append(torque_of(drive, energy, scales))
                with parallel.failing_together(self._comm), under_key("waveform"):
                    breaks += [waveform.breaks(duration)] if waveform else []
            self._waveforms.append(waveform)
        ends = np.unique(self._comm.bcast(np.concatenate(breaks)).clip(0, duration))
        # Times that differ only by rounding are one.
        ends = np.r_[0.0, ends[1:][np.diff(ends) > 1e-11 * duration][:-1], duration]
        self.ends: Floats = ends / self._unit
        steps = [waveform.longest_step for waveform in self._waveforms if waveform]
        self.longest_step = min(steps, default=math.inf) / self._unit

    def force(self, u: Floats, t: float) -> Floats | None:
        total = None
        for index, (torque, waveform) in enumerate(
            zip(self._torques, self._waveforms, strict=True)
        ):
            factor = 1.0
            if waveform:
                with parallel.failing_together(self._comm), under_key(f"drives.{index}.waveform"):
                    factor = waveform.at(t * self._unit)
            force = factor * torque.force(u)
            total = force if total is None else total + force
        return total

    @property
    def push(self) -> float:
        """The rate at which the strongest current turns m."""
        parts = zip(self._drives, self._torques, self._waveforms, strict=True)
        rates = [
            torque.rate * (waveform.peak(self._duration) if waveform else 1.0)
            for drive, torque, waveform in parts
            if not isinstance(drive, Field)
        ]
        return max(rates, default=0.0)

    def warnings(self) -> Iterator[str]:
        for index, (drive, waveform) in enumerate(zip(self._drives, self._waveforms, strict=True)):
            peak = waveform.peak(self._duration) if waveform else 1.0
            turn = peak * self._torques[index].rate * self._duration / self._unit
            is_field = isinstance(drive, Field)
            if peak < 1e-6:
                yield (
                    f"drives.{index} stays off for the whole duration. Check the times and the "
                    "frequency of its waveform: a bare number is in seconds or hertz."
                )
            elif 0 < turn < _LEAST_TURN[is_field]:
                cure = 'A bare J is in A/m^2: for other units write them, as in "40 MA/cm^2".'
                yield (
                    f"drives.{index} is too weak to move anything in this time: it turns m by "
                    f"about {turn:.1g} rad. {'Check its unit.' if is_field else cure}"
                )


def damping_range(energy: FilmEnergy) -> tuple[float, float]:
    """The least and the largest α on the mesh."""
    alpha = np.concatenate([layout.by_cell(layout.media["alpha"]) for layout in energy.layouts])
    comm = energy.space.comm
    return -parallel.largest(comm, -alpha, -math.inf), parallel.largest(comm, alpha)


def equation_of(energy: FilmEnergy, driving: Driving) -> Equation:
    description, nodal = energy.description, energy.nodal
    is_pinned = np.zeros(len(nodal.weights), dtype=bool)
    is_pinned[nodal.pinned] = True

    @lru_cache(maxsize=3)
    def factored(inertia: float) -> Operator:
        parts = energy.layouts, energy.couplings, is_pinned, energy.area
        return preconditioner(description, *parts, Cache(), inertia)[1]

    def rounded(inertia: float) -> Operator:
        """To a power of two in all, so that a few factors serve every step."""
        octaves = round(math.log2(1 + inertia / energy.curvature))
        return factored(energy.curvature * (2.0**octaves - 1)) if octaves else energy.smooth

    least, largest = damping_range(energy)
    return Equation(
        energy=nodal,
        mass=energy.weighted_mass(lambda media: media["Ms"]),
        damping=least
        if least == largest
        else energy.weighted_mass(lambda media: media["Ms"] * media["alpha"]),
        least_damping=least,
        force=driving.force,
        preconditioner=rounded,
        curvature=energy.curvature,
    )
