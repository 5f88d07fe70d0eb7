"""The comparisons beyond one skyrmion at rest: a stack, two motions and a barrier, in SI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .problems import MU0, NM, PROBLEMS

PS = 1e-12
HBAR_OVER_2E = 1.054571817e-34 / (2 * 1.602176634e-19)


@dataclass(frozen=True)
class Layer:
    thickness: float
    Ms: float
    A: float
    K: float = 0.0
    D: float = 0.0

    @property
    def effective_anisotropy(self) -> float:
        return self.K - MU0 * self.Ms**2 / 2


@dataclass(frozen=True)
class Comparison:
    name: str
    goal: str
    target: float
    size: tuple[float, float]
    layers: tuple[Layer, ...]
    stray_field: str
    # The peers' ladder. Both have the same finite differences, and thus the same errors.
    cells_nm: tuple[float, ...]
    # Gilbert damping, and the times at which a motion is read.
    alpha: float = 1.0
    times: tuple[float, ...] = ()
    # Where the peers' relaxation before a motion may stop, in A/m.
    torques: tuple[float, ...] = ()

    def peer_anisotropy(self, layer: Layer) -> float:
        """A peer computes a demagnetising field only for the full stray field."""
        return layer.K if self.stray_field == "full" else layer.effective_anisotropy


SKYRMION_RADIUS = 10 * NM  # of every code's start
_COBALT = Layer(1 * NM, Ms=5.8e5, A=15e-12, K=8e5, D=3e-3)

# One skyrmion in each layer of a periodic cell.
STACK = Comparison(
    "synthetic_antiferromagnet",
    "a relative error of 1e-3 in both radii",
    target=1e-3,
    size=(80 * NM, 80 * NM),
    layers=(_COBALT, Layer(0.8 * NM, Ms=7e5, A=15e-12, K=8e5, D=2.5e-3)),
    stray_field="full",
    # The error falls as the square of the cell: 1.8e-2 and 6.2e-3 with 60 and 100 a side.
    cells_nm=tuple(80 / count for count in (240, 256, 270, 288)),
)
SPACER, COUPLING = 0.8 * NM, -3e-4


def stack_error(radii: Sequence[float | None]) -> float | None:
    """The larger relative error, against a spectral collocation."""
    if None in radii:
        return None
    return max(radii[0] / (6.905648 * NM) - 1, radii[1] / (6.525485 * NM) - 1, key=abs)


# A skyrmion relaxes at the middle. A damping-like torque towards +y then pushes it to the edge.
DRIVEN = Comparison(
    "driven_skyrmion",
    "an error of 0.3 nm in the position after 0.5 ns, relaxation included",
    target=0.3,
    size=(100 * NM, 60 * NM),
    layers=(_COBALT,),
    stray_field="local",
    # The error falls as the square of the cell: 1.26, 0.44 and 0.28 nm on 2, 1.25 and 1 nm.
    cells_nm=(1.25, 1.0, 0.8),
    alpha=0.3,
    times=(500 * PS,),
    torques=(1e3,),  # 1e4 would leave the radius 0.3 nm too large, to save 0.1 % of the time
)
# The current density that gives B_dl = 40 mT at a spin Hall angle of 1.
CURRENT = 0.04 * _COBALT.Ms * _COBALT.thickness / HBAR_OVER_2E


def position_error(position: Sequence[float] | None) -> float | None:
    """In nm, from where second-order elements and OOMMF both converge to; good to 0.02 nm."""
    return position and math.dist(position, (-17.35 * NM, -11.50 * NM)) / NM


# muMAG's standard problem 4, with its first field.
PROBLEM_4 = Comparison(
    "problem_4",
    "a relative error of 1e-2 in the first zero of the mean m_x, relaxation included",
    target=1e-2,
    size=(500 * NM, 125 * NM),
    layers=(Layer(3 * NM, Ms=8e5, A=13e-12),),
    stray_field="full",
    # The error is 3.0e-2 and 1.8e-2 with 6 and 8 cells across.
    cells_nm=tuple(125 / count for count in (10, 11, 12, 16)),
    alpha=0.02,
    times=(135 * PS, 140 * PS),
    torques=(1e4, 3e3, 1e3, 1e2),
)
UNIFORM_START, SWITCHING_FIELD = (1.0, 0.1, 0.0), (-24.6e-3, 4.3e-3, 0.0)


def crossing_error(mean_mx: Sequence[float]) -> float:
    """From m_x at the two times, between which it falls straight, against the published mean."""
    (early, late), (above, below) = PROBLEM_4.times, mean_mx
    return (early + (late - early) * above / (above - below)) / (138.4 * PS) - 1


# A skyrmion leaves over the long side.
ESCAPE = Comparison(
    "escape",
    "a relative error of 1e-2 in the forward barrier",
    target=1e-2,
    size=(60 * NM, 50 * NM),
    layers=(replace(_COBALT, D=3.2e-3),),
    stray_field="local",
    # The error is 1.6e-2 on 2.5 nm. On 10/6 nm it just passes, but later than on 10/7 nm.
    cells_nm=(2.0, 10 / 7, 1.25, 1.0),
)


def barrier_error(forward: float) -> float:
    """Against a spectral collocation."""
    return forward / 2.5196876e-20 - 1


COMPARISONS = {each.name: each for each in (STACK, DRIVEN, PROBLEM_4, ESCAPE)}
EVERYTHING = PROBLEMS | COMPARISONS
