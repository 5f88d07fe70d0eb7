"""Steps that never raise the energy."""

from ..arrays import Floats
from .nodal_energy import NodalEnergy, Point

_MOST_HALVINGS = 40


def descend(
    energy: NodalEnergy, point: Point, step: Floats, gain: float = 0.0
) -> tuple[Point, int] | None:
    """Halve `step`, and `gain` with it, until its projection lowers J by more than `gain`.

    Gives the new point and the number of halvings, or None if there is no such step.
    """
    for halvings in range(_MOST_HALVINGS):
        trial = energy.moved(point, step)
        if energy.change(point, trial) < -gain:
            return trial, halvings
        step, gain = step / 2, gain / 2
    return None
