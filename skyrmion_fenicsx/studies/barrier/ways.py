"""The ways from one state to another that a physicist would try."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from ... import parallel
from ...arrays import Floats, normalised, row_dot, row_norm, wrapped
from ...errors import InputError
from ...io.starts import Directions
from ...model import starts
from ..adaptation.transfer import gathered
from ..minimize.relaxation import Relaxer
from ..solution import Solution
from . import guesses
from .exits import exits_for
from .fronts import fronts, furthest, is_plain_film
from .guesses import Core, Guess

HOP = "hop"


@dataclass(frozen=True, eq=False)
class Stop:
    """A state that a path leads through, and its skyrmions."""

    state: Directions
    cores: tuple[Core, ...]


@dataclass(frozen=True, eq=False)
class Way:
    name: str
    # The states between the two ends.
    guess: Guess
    # The shortest length that its mesh must resolve.
    length: float
    # For a collapse, the skyrmion, which the first end holds. Its guess ends with that still there.
    collapsing: Core | None = None
    # Whether it may be left if it leads over a summit, whose sides the other ways cross.
    is_unlikely: bool = False


class Planner:
    """`first` is the first end, on a mesh that serves to compare guesses."""

    def __init__(self, relaxer: Relaxer, first: Solution) -> None:
        self._relaxer = relaxer
        self._built = built = relaxer.built
        self._energy = first.energy
        self._width = min(built.description.wall_width, float(np.ptp(built.bounds, axis=0).max()))

    def stop(self, state: Directions, found: Solution | starts.Skyrmion) -> Stop:
        """A start says where its skyrmions are, even one that is half over the rim."""
        if isinstance(found, Solution):
            circles = [((one.x, one.y), one.radius) for one in found.skyrmions]
        else:
            circles = [(c, found.radius) for c in found.centers or [found.center]]  # type: ignore[misc]
        cores: list[Core] = []
        for center, radius in circles:  # those above one another are one
            core = Core.of(state, np.array(center), radius, self._width, self._built.period)
            if all(_distance(core, other) > max(radius, other.radius) for other in cores):
                cores.append(core)
        return Stop(state, tuple(cores))

    def stop_at(self, found: Solution) -> Stop:
        return self.stop(gathered(found.space, found.sheets).directions, found)

    def ways(self, first: Stop, second: Stop) -> list[Way]:
        """The first has no fewer skyrmions than the second."""
        length = self._length(first, second)
        staying, leaving = _matched(first, second)
        if len(leaving) > 1:
            raise InputError(
                f"differs from the start by {len(leaving)} skyrmions, which go one at a time. "
                "Give a state with one more or one fewer, or the states between as `via`.",
                "barrier.to",
            )
        if leaving:
            [core] = leaving
            ways = [Way(name, guess, length) for name, guess in self._escapes(first, core, second)]
            if self._is_reversed(Stop(guesses.without(first.state, [core]), ()), second):
                wide = replace(core, radius=furthest(self._built, core.center) + 2 * self._width)
                ways.insert(0, Way("expansion", guesses.slide(first.state, [core], [wide]), length))
            smallest = min(core.radius, self._width) / 2
            shrinking = guesses.shrinking(first.state, core, smallest)
            return [*ways, Way("collapse", shrinking, length, core)]
        if _can_slide(staying, second.cores):
            return [Way(HOP, guesses.slide(first.state, staying, second.cores), length)]
        rotation = Way(
            "rotation", self.rotation(first.state, second.state), length, is_unlikely=True
        )
        return [*self._walls(first, second), rotation]

    def is_shift(self, first: Stop, second: Stop, are_free: bool) -> bool:
        """Whether the same skyrmions have only moved together, in a way that costs nothing."""
        if len(first.cores) != len(second.cores):
            return False
        staying, flat = _matched(first, second)[0], list(self._built.description.flat_axes)
        if are_free and len(staying) == 1 and is_plain_film(self._built.film):
            flat = [0, 1]
        if not (flat and _can_slide(staying, second.cores)):
            return False
        pairs = zip(staying, second.cores, strict=True)
        shifts = np.array([[*(b.center - a.center), b.radius - a.radius] for a, b in pairs])
        shifts[:, flat] -= shifts[0, flat]
        shifts[:, :2] = wrapped(shifts[:, :2], self._built.period)
        return bool(np.abs(shifts).max() < 0.2 * self._length(first))

    def through(self, stops: Sequence[Stop]) -> Way:
        parts: list[Guess] = []
        for first, second in pairwise(stops):
            parts += [self.leg(first, second), guesses.only(second.state)]
        return Way("via", guesses.joined(*parts[:-1]), self._length(*stops))

    def rotation(self, first: Directions, second: Directions) -> Guess:
        return self._easiest(first, second, guesses.rotation)

    def leg(self, first: Stop, second: Stop) -> Guess:
        """The likeliest way alone."""
        if len(first.cores) < len(second.cores):
            return guesses.backwards(self.leg(second, first))
        staying, leaving = _matched(first, second)
        if len(leaving) == 1:
            for _, guess in self._escapes(first, leaving[0], second):
                return guess
            raise InputError(
                "leads through the loss of a skyrmion, which in a film with no free edge is a "
                "collapse. No way there changes its limit: leave `via` out.",
                "barrier.via",
            )
        if not leaving and _can_slide(staying, second.cores):
            return guesses.slide(first.state, staying, second.cores)
        if self._is_reversed(first, second):
            for way in self._walls(first, second):
                return way.guess
        return self.rotation(first.state, second.state)

    def _is_reversed(self, first: Stop, second: Stop) -> bool:
        space = self._energy.space
        a, b = (normalised(stop.state(space.x[: space.owned]))[:, 0] for stop in (first, second))
        return parallel.total(space.comm, float(self._energy.node_areas @ row_dot(a, b))) < 0

    def _escapes(self, first: Stop, core: Core, second: Stop) -> list[tuple[str, Guess]]:
        others = tuple(other for other in first.cores if other is not core)
        rest = self.leg(Stop(guesses.without(first.state, [core]), others), second)
        scale, unit = (1e9, " nm") if self._built.stack.is_si else (1.0, "")
        found = []
        for way_out in exits_for(core, self._energy):
            if any(_is_in_the_way(other, core, way_out.rim) for other in others):
                continue
            x, y = np.round(way_out.rim * scale, 1) + 0.0
            guess = guesses.escape(first.state, core, way_out.rim, way_out.beyond)
            found.append((f"escape at ({x:g}, {y:g}){unit}", guesses.joined(guess, rest)))
        return found

    def _walls(self, first: Stop, second: Stop) -> list[Way]:
        found, shortest = [], self._length(first, second)
        for front in fronts(self._built, self._width):
            make = partial(guesses.wall, depth=front.depth, length=front.length, width=self._width)
            guess = self._easiest(first.state, second.state, make)
            found.append(Way(front.name, guess, shortest, is_unlikely=front.is_long))
        return found

    def _easiest(self, first: Directions, second: Directions, make: Callable[..., Guess]) -> Guess:
        """With m turning through the side that costs least, halfway."""
        energy, space = self._energy, self._energy.space
        x = space.x[: space.owned]
        a, b = normalised(first(x)), normalised(second(x))
        axes = parallel.totals(space.comm, np.tensordot(energy.node_areas, a - b, 1))
        if row_norm(axes).max() < 1e-6 * energy.area:
            axes = axes * 0 + [0, 0, 1]
        axis = normalised(axes[row_norm(axes).argmax()])
        one = normalised(np.cross(axis, np.eye(3)[np.abs(axis).round(3).argmin()]))
        signs = np.where(axes @ axis < 0, -1.0, 1.0)[:, None]
        angles = np.arange(8) * math.pi / 4
        sides = [signs * (math.cos(t) * one + math.sin(t) * np.cross(axis, one)) for t in angles]
        if parallel.largest(space.comm, row_norm(a - b)) < 1:
            return make(first, second, sides[0])

        def halfway(side: Floats) -> float:
            states = make(lambda _: a, lambda _: b, side)(x)
            u = self._relaxer.starter.prepare(energy, states[:, states.shape[1] // 2])
            return energy.nodal.value(energy.nodal.at(u))

        costs = np.array([halfway(side) for side in sides])
        is_least = costs <= costs.min() + 1e-9 * np.abs(costs).max()
        return make(first, second, sides[is_least.argmax()])

    def _length(self, *stops: Stop) -> float:
        return min([self._width, *(0.7 * core.radius for stop in stops for core in stop.cores)])


def _distance(a: Core, b: Core) -> float:
    return float(row_norm(wrapped(a.center - b.center, a.period)))


def _is_in_the_way(other: Core, core: Core, goal: Floats) -> bool:
    line = np.linspace(core.center, goal, 50)
    nearest = row_norm(wrapped(line - other.center, core.period)).min()
    return bool(nearest < core.radius + other.radius)


def _matched(first: Stop, second: Stop) -> tuple[list[Core], list[Core]]:
    """The first's skyrmions that stay, in the order of the second's; and those that do not."""
    if not second.cores:
        return [], list(first.cores)
    from scipy.optimize import linear_sum_assignment

    costs = [[_distance(a, b) ** 2 for a in first.cores] for b in second.cores]
    staying = [first.cores[i] for i in linear_sum_assignment(costs)[1]]
    return staying, [core for core in first.cores if core not in staying]


def _can_slide(cores: Sequence[Core], goals: Sequence[Core]) -> bool:
    pairs = zip(cores, goals, strict=True)
    return bool(cores) and all(np.array_equal(a.background, b.background) for a, b in pairs)
