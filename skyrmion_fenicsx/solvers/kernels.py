"""The solvers' compiled passes over the nodes."""

import numpy as np

from ..arrays import Floats
from ..native import Library

library = Library(__file__, "kernels.c", "multigrid.c")


def split(v: Floats, u: Floats) -> tuple[Floats, Floats, float]:
    """v = normal·u + tangent; and this rank's largest square of a tangent."""
    normal, tangent = np.empty(len(u)), np.empty(u.shape)
    largest = library().split(len(u), u, np.ascontiguousarray(v), normal, tangent)
    return normal, tangent, largest
