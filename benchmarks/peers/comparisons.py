"""Beyond the small disks: everyday states, a stack, motions and a barrier, in SI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .problems import MU0, NM, PROBLEMS, TORQUES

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
    # Where the peers' relaxation may stop, in A/m.
    torques: tuple[float, ...] = ()
    # A disk fills `size`.
    is_disk: bool = False
    # Along z, in A/m.
    field: float = 0.0
    # The fields of a hysteresis loop, along x, in T.
    loop: tuple[float, ...] = ()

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
    torques=TORQUES,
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


S_STATE = replace(
    PROBLEM_4,
    name="s_state",
    goal="an error of 1e-3 in the mean m of problem 4's S state",
    target=1e-3,
    # The error is 1.2e-3 with 25 cells across.
    cells_nm=tuple(125 / count for count in (28, 32, 40, 50)),
    times=(),
    torques=(3e2, 1e2, 30, 10, 3),
)


def s_state_error(mean_m: Sequence[float]) -> float:
    """Against what second-order elements, OOMMF and mumax3 all converge to."""
    return max((m - exact for m, exact in zip(mean_m, (0.96655, 0.12606, 0), strict=True)), key=abs)


# The stray field more than doubles this skyrmion's radius, which is thus a soft mode.
WIDE = Comparison(
    "wide_skyrmion",
    "a relative error of 1e-2 in the radius of a wide skyrmion",
    target=1e-2,
    size=(512 * NM, 512 * NM),
    layers=(Layer(1 * NM, Ms=6e5, A=10e-12, K=3.8e5, D=1.5e-3),),
    stray_field="full",
    # The error falls about as the square of the cell: 5.8e-2 and 1.0e-2 on 4 and 2 nm.
    cells_nm=(2.0, 512 / 270, 1.6),
    torques=(3e2, 1e2, 30, 10, 3, 1),
    is_disk=True,
    field=1e3,
)
WIDE_START_RADIUS = 55 * NM


def wide_error(radius: float | None) -> float | None:
    """Against the radial equation, solved by Hankel transform."""
    return radius and radius / (61.8965 * NM) - 1


# From noise, each code finds a maze of its own. So a run is judged by its own last energy, and the
# peers' cells are as far apart as our nodes. Their energies lack the exchange and DMI of the outer
# half cell, which adds about D²/4A times its volume, or 4e-19 J.
MAZE = Comparison(
    "maze",
    "a maze from random directions, with its energy within 1e-3 of where that code ends",
    target=1e-3,
    size=(300 * NM, 300 * NM),
    layers=(replace(_COBALT, D=4.5e-3),),
    stray_field="full",
    cells_nm=(2.0,),
    torques=(1e4, 3e3, 1e3, 1e2, 10),
)
MAZE_MESH_NM = 4.0  # at second order

# From a vortex up to 144 mT, down to -144 mT, and up again.
VORTEX_LOOP = Comparison(
    "vortex_loop",
    "a vortex disk's loop, with an error of 3e-2 in the mean m_x on the first rise",
    target=3e-2,
    size=(100 * NM, 100 * NM),
    layers=(Layer(30 * NM, Ms=8e5, A=13e-12),),
    stray_field="full",
    # A stepped rim makes the error fall only as the cell: 5.9e-2 and 3.5e-2 on 4 and 2.5 nm.
    cells_nm=(100 / 48, 2.0, 100 / 64),
    torques=(3e3, 1e3, 1e2),
    is_disk=True,
    loop=tuple(18e-3 * step for step in (*range(1, 8), *range(8, -8, -1), *range(-8, 9))),
)
VORTEX_CORE = 10 * NM  # of every code's start
# From second-order elements, on which 4 and 3 nm agree. The vortex leaves at about 122 mT.
_FIRST_RISE = (0.0951, 0.1885, 0.2789, 0.3659, 0.4513, 0.5416, 0.9963, 0.9966)


def loop_error(mean_mx: Sequence[float]) -> float:
    """The largest on the first rise, so the vortex must also leave at the right step.

    The way back is not judged: a code with no check of stability may rest on a saddle there.
    """
    return max((m - exact for m, exact in zip(mean_mx, _FIRST_RISE, strict=False)), key=abs)


def loop_remark(mean_mx: Sequence[float]) -> str:
    """The fields that end the largest step of the first rise, and of the fall."""
    fields, top = VORTEX_LOOP.loop, len(_FIRST_RISE)

    def jump(steps: range) -> float:
        return 1e3 * fields[max(steps, key=lambda i: abs(mean_mx[i] - mean_mx[i - 1]))]

    return f"jumps at {jump(range(1, top)):g} mT up and {jump(range(top, 3 * top)):g} mT down"


EVERYDAY = (S_STATE, WIDE, MAZE, VORTEX_LOOP)
COMPARISONS = {each.name: each for each in (*EVERYDAY, STACK, DRIVEN, PROBLEM_4, ESCAPE)}
EVERYTHING = PROBLEMS | COMPARISONS
