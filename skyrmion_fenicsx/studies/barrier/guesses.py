"""First guesses at a path, as functions of position, so that any mesh can take them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Floats, Period, normalised, row_dot, row_norm, wrapped
from ...io.starts import Directions

# From rows of positions to states along a path, as (points, states, sheets, 3).
Guess = Callable[[Floats], Floats]
_STEPS_OF_A_TURN = 12


@dataclass(frozen=True, eq=False)
class Core:
    """A skyrmion through all the sheets that hold it, as a round one that can be put anywhere."""

    center: Floats
    radius: float
    width: float
    period: Period
    # For each sheet: m_z around it, and the map from the outward direction to m in its wall.
    background: Floats
    winding: Floats

    @classmethod
    def of(
        cls, state: Directions, center: Floats, radius: float, width: float, period: Period
    ) -> "Core":
        angles = np.arange(16) * math.pi / 8
        outward = np.c_[np.cos(angles), np.sin(angles)]
        m = normalised(state(np.r_[center[None], center + radius * outward]))
        left, sizes, right = np.linalg.svd(np.einsum("psc,pd->scd", m[1:, :, :2], outward) / 8)
        is_held = sizes[:, 1] > 0.1
        background = np.where(is_held == (m[0, :, 2] < 0), 1.0, -1.0)
        return cls(center, radius, width, period, background, left @ right * is_held[:, None, None])

    def added_to(self, m: Floats, x: Floats, strength: float = 1.0) -> Floats:
        """Stereographic images add up to a field whose charges add up."""
        offsets = wrapped(x - self.center, self.period)
        distance = row_norm(offsets).clip(min=1e-9 * self.radius)
        r, edge = distance / self.width, self.radius / self.width
        height = np.exp(np.minimum(edge - r, 100)) * np.expm1(-2 * edge) / np.expm1(-2 * r)
        offsets[distance <= 1e-9 * self.radius] = 1e-9 * self.radius, 0.0
        image = np.einsum("scd,pd->psc", self.winding, offsets * (height / distance)[:, None])
        return self._state(self._image(m) + strength * image)

    def taken_from(self, m: Floats, x: Floats) -> Floats:
        distance = row_norm(wrapped(x - self.center, self.period))
        kept = ((distance - self.radius) / min(self.width, 2 * self.radius) / 2 - 0.25).clip(0, 1)
        scale = np.where(self.winding.any(axis=(1, 2)), kept[:, None], 1.0)
        return self._state(self._image(m) * scale[..., None])

    def _image(self, m: Floats) -> Floats:
        m = normalised(m)
        return m[..., :2] / (1 + self.background * m[..., 2]).clip(min=1e-12)[..., None]

    def _state(self, image: Floats) -> Floats:
        size = row_dot(image, image)
        return np.dstack([2 * image, self.background * (1 - size)]) / (1 + size)[..., None]


def only(state: Directions) -> Guess:
    return lambda x: normalised(state(x))[:, None]


def joined(*parts: Guess) -> Guess:
    return lambda x: np.concatenate([part(x) for part in parts], axis=1)


def backwards(guess: Guess) -> Guess:
    return lambda x: guess(x)[:, ::-1]


def without(state: Directions, cores: Sequence[Core]) -> Directions:
    def directions(x: Floats) -> Floats:
        m = state(x)
        for core in cores:
            m = core.taken_from(m, x)
        return m

    return directions


def slide(state: Directions, cores: Sequence[Core], goals: Sequence[Core]) -> Guess:
    """Each of the state's `cores` moves straight to its goal, and takes on its size."""
    pairs = list(zip(cores, goals, strict=True))
    shifts = [wrapped(goal.center - core.center, core.period) for core, goal in pairs]
    lengths = [
        (row_norm(shift) + abs(goal.radius - core.radius)) / min(core.width, core.radius)
        for shift, (core, goal) in zip(shifts, pairs, strict=True)
    ]
    empty = without(state, cores)

    def guess(x: Floats) -> Floats:
        states, base = [], empty(x)
        for part in np.linspace(0, 1, math.ceil(3 * max(lengths)) + 2)[1:]:
            m = base
            for shift, (core, goal) in zip(shifts, pairs, strict=True):
                radius = core.radius + part * (goal.radius - core.radius)
                m = replace(core, center=core.center + part * shift, radius=radius).added_to(m, x)
            states.append(m)
        return np.stack(states, axis=1)

    return guess


def escape(state: Directions, core: Core, rim: Floats, beyond: Floats) -> Guess:
    """To a point of the rim, and on to one outside the film, where it fades."""
    there, outside = replace(core, center=rim), replace(core, center=beyond)
    empty = without(state, [core])

    def fading(x: Floats) -> Floats:
        base, depth = empty(x), float(row_norm(beyond - rim))
        steps = np.linspace(0, 1, math.ceil(3 * depth / min(core.width, core.radius)) + 1)[1:]
        states = [replace(core, center=rim + s * (beyond - rim)).added_to(base, x) for s in steps]
        # In steps that halve the largest height that is left in the film.
        height = math.sinh(min(core.radius / core.width, 50)) / math.sinh(depth / core.width)
        halvings = np.arange(1, max(math.log2(height), 0) + 3, 0.5)
        return np.stack([*states, *(outside.added_to(base, x, 0.5**n) for n in halvings)], axis=1)

    return joined(slide(state, [core], [there]), fading)


def shrinking(state: Directions, core: Core, smallest: float) -> Guess:
    radii = [core.radius]
    while radii[-1] > smallest:
        radii.append(max(radii[-1] - min(core.width / 3, radii[-1] / 5), smallest))
    empty = without(state, [core])

    def guess(x: Floats) -> Floats:
        base = empty(x)
        return np.stack([replace(core, radius=r).added_to(base, x) for r in radii[1:]], axis=1)

    return guess


def rotation(first: Directions, second: Directions, side: Floats) -> Guess:
    """All at once. Where the two are opposite, m passes through `side`, a row for each sheet."""
    angles = np.linspace(0, math.pi, _STEPS_OF_A_TURN + 1)[None, 1:-1]
    return lambda x: _turned(first(x), second(x), side, angles)


def wall(
    first: Directions,
    second: Directions,
    side: Floats,
    depth: Callable[[Floats], Floats],
    length: float,
    width: float,
) -> Guess:
    """A wall that runs from `depth` 0 to `length`, and leaves the second state behind it."""
    places = np.linspace(-2 * width, length + 2 * width, math.ceil(3 * length / width) + 12)

    def guess(x: Floats) -> Floats:
        angles = 2 * np.arctan(np.exp(((places - depth(x)[:, None]) / width).clip(-50, 50)))
        return _turned(first(x), second(x), side, angles)

    return guess


def _turned(a: Floats, b: Floats, side: Floats, angles: Floats) -> Floats:
    a, b, angles = normalised(a)[:, None], normalised(b)[:, None], angles[..., None, None]
    opposed = ((1 - row_dot(a, b)) / 2)[..., None] ** 2
    return normalised((a + b + np.cos(angles) * (a - b)) / 2 + np.sin(angles) * opposed * side)
