"""A skyrmion that shrinks to a point. In the continuum that has a limit, and no saddle."""

import math

import numpy as np

from ... import parallel
from ...arrays import Floats, row_norm, wrapped
from ...solvers.string import gap
from .ground import Ground, Lost, TooCoarse
from .guesses import Core, Guess
from .passes import SAME, Crossing, cross, saddle_near, sunk, way_down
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


def collapse(
    ground: Ground, core: Core, guess: Guess, planner: Planner, images: int
) -> tuple[Crossing, float]:
    """The chain, and what its top lies above the state there: 0 if that is a saddle after all."""
    first, second = ground.first.point.u, ground.second.point.u
    x, nodal = ground.space.x[: ground.space.owned], ground.energy.nodal
    left = way_down(ground, core.taken_from(ground.first.sheets, x), [second, first])[-1]
    if gap(nodal, left, first) < SAME:
        raise Lost("the film has no minimum without this skyrmion")
    added = point_energy(ground, core)
    limit = ground.value(nodal.at(left)) + added
    points, values = sunk(ground, [first, *ground.states(guess)], images // 2 + 2, _ROUNDS)
    # The last is not relaxed, and those that fell through the mesh say nothing.
    count = ground.first_jump([point.u for point in points]) or len(points) - 1
    states, values = [point.u for point in points[:count]], values[:count]
    found = Crossing([*states, left, left], len(states), None, limit)
    if values.max() > limit:
        found, added = _over_a_hump(ground, states, values, left), 0.0
        if found.value < limit:
            raise TooCoarse("the shrinking skyrmion stays above its collapse limit")
    if left is not second:
        ends = ground.keep([left, second])
        turn = planner.rotation(
            lambda x: ends.sample(x)[0][:, 0], lambda x: ends.sample(x)[0][:, 1]
        )
        ripple = 0.03 * (found.value - values[0])
        rest = cross(ground, [left, *ground.states(turn), second], images, found.value, ripple, 1)
        added = added if rest.value <= found.value else 0.0
        found = found.then(rest, rest.top is not None)
    return found, added


def _over_a_hump(ground: Ground, states: list[Floats], values: Floats, left: Floats) -> Crossing:
    """A bubble that a defect or the stray field holds crosses a saddle before it is small."""
    top = int(np.clip(values.argmax(), 1, None))
    if len(states) < 3:
        raise TooCoarse("the skyrmion falls through the mesh as soon as it shrinks")
    along = states[top] - states[top - 1]
    try:
        saddle, _ = saddle_near(ground, states[top], along, max(np.ptp(values), 1e-3))
    except Lost:
        raise TooCoarse("the shrinking skyrmion rises above its collapse limit") from None
    u = saddle.point.u
    step = 0.1 * saddle.mode / parallel.largest(ground.space.comm, row_norm(saddle.mode))
    back, on = (way_down(ground, u + sense * step, [states[0], left]) for sense in (-1, 1))
    if back[-1] is not states[0] or on[-1] is states[0]:
        raise TooCoarse("the saddle of the shrinking skyrmion does not join the two ends")
    on = on[: ground.first_jump(on)]
    chain = [*back[::-1], u, *on, left]
    return Crossing(chain, len(back), saddle.mode, ground.value(saddle.point))
