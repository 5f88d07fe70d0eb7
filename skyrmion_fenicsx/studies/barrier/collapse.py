"""A skyrmion that shrinks to a point. In the continuum that has a limit, and no saddle."""

import math

import numpy as np

from ... import parallel
from ...arrays import Floats, row_norm, wrapped
from ...solvers.string import gap
from .ground import Ground, Lost, TooCoarse
from .guesses import Core, Guess
from .passes import RIPPLE, SAME, Crossing, Top, cross, saddle_near, scaled, sunk, way_down
from .ways import Planner

_ROUNDS = 12


def point_energy(ground: Ground, core: Core) -> float:
    """8πAt, with the least A under the skyrmion's core."""
    space, layout = ground.space, ground.energy.layouts[0]
    stiffness = layout.by_cell(layout.media["A"])
    distances = row_norm(wrapped(space.cell_x.mean(axis=1) - core.center, core.period))
    reach = max(core.radius, -parallel.largest(space.comm, -distances, -math.inf))
    least = -parallel.largest(space.comm, -stiffness[distances <= reach], -math.inf)
    if -parallel.largest(space.comm, -stiffness, -math.inf) < least * (1 - 1e-9):
        ground.relaxer.log.warn(
            "the collapse limit uses the least A under the skyrmion. A is smaller elsewhere in "
            "the film, and a collapse there would cost less."
        )
    return 4 * math.pi * least


def collapse(ground: Ground, core: Core, guess: Guess, planner: Planner, images: int) -> Crossing:
    """Its top is the limit, unless the skyrmion crosses a higher saddle while it is still large."""
    first, second = ground.first.point.u, ground.second.point.u
    x, nodal = ground.space.x[: ground.space.owned], ground.energy.nodal
    left = way_down(ground, core.taken_from(ground.first.sheets, x), [second, first])[-1]
    if gap(nodal, left, first) < SAME:
        raise Lost("the film has no minimum without this skyrmion")
    added = point_energy(ground, core)
    limit = Top(left.copy(), None, ground.value(nodal.at(left)) + added, added)
    points, values = sunk(ground, [first, *ground.states(guess)], images // 2 + 2, _ROUNDS)
    # The last is not relaxed, and those that fell through the mesh say nothing.
    count = ground.first_jump([point.u for point in points]) or len(points) - 1
    states, values = [point.u for point in points[:count]], values[:count]
    found = Crossing([*states, limit.u, left], (limit,))
    if values.max() > limit.value:
        hump = _over_a_hump(ground, states, values, left)
        found = Crossing([*hump.states, limit.u, left], (*hump.tops, limit), hump.minima)
    if left is not second:
        ends = [ground.solution(u) for u in (left, second)]
        leg = planner.leg(*(planner.stop_at(end) for end in ends))
        known = max(top.value for top in found.tops)
        ripple = RIPPLE * (known - values[0])
        rest = [left, *ground.states(leg), second]
        found = found.then(cross(ground, rest, images, known, ripple, depth=1))
    return found


def _over_a_hump(ground: Ground, states: list[Floats], values: Floats, left: Floats) -> Crossing:
    """A bubble that a defect or the stray field holds crosses a saddle before it is small."""
    if len(states) < 3:
        raise TooCoarse("the skyrmion falls through the mesh as soon as it shrinks")
    highest = max(int(values.argmax()), 1)
    along = states[highest] - states[highest - 1]
    try:
        saddle, _ = saddle_near(ground, states[highest], along, max(np.ptp(values), 1e-3))
    except Lost:
        raise TooCoarse("the shrinking skyrmion rises above its collapse limit") from None
    u, step = saddle.point.u, 0.1 * scaled(ground, saddle.mode)
    back, on = (way_down(ground, u + sense * step, [states[0], left]) for sense in (-1, 1))
    if back[-1] is not states[0] or on[-1] is states[0]:
        raise TooCoarse("the saddle of the shrinking skyrmion does not join the two ends")
    jump, top = ground.first_jump(on), Top(u, saddle.mode, ground.value(saddle.point))
    # With no jump it has come to rest as a smaller skyrmion.
    return Crossing([*back[::-1], u, *on[:jump]], (top,), minima=int(jump is None))
