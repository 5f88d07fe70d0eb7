"""The lowest eigenvalues of an operator on the tangent planes, by LOBPCG.

SLEPc's version applies the operator up to three times for each new vector, and this one once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from .. import parallel
from ..arrays import Floats
from .kernels import split
from .nodal_energy import NodalEnergy, Operator

# Of the overlaps of unit vectors. Below it, one adds nothing to the others but rounding.
_DEPENDENT = 1e-10


@dataclass(frozen=True, eq=False)
class Modes:
    """Ascending `values`, with their tangent `fields` and the operator's `products` with them."""

    values: Floats
    fields: Floats
    products: Floats
    is_converged: bool


def lowest_modes(
    energy: NodalEnergy,
    u: Floats,
    operator: Operator,
    mass: Operator,
    starts: Sequence[Floats] | Floats,
    allowed: Callable[[Floats], Floats],
    known: Sequence[Floats] = (),
) -> Iterator[Modes]:
    """Ever better modes, one for each independent start, at right angles to the `known` ones.

    They have converged when each residual r has r·P⁻¹r within what is `allowed` for the values.
    """
    comm = energy.comm

    def tangent(v: Floats) -> Floats:
        v = split(v, u)[1]
        v[energy.pinned] = 0
        return v

    held = [(v, tangent(mass(v))) for v in known]

    def with_images(fields: Sequence[Floats] | Floats) -> Floats:
        """Rows of a field, the operator times it, and the mass times it."""
        rows = np.empty((len(fields), 3, *u.shape))
        for row, v in zip(rows, fields, strict=True):
            for mode, weighted in held:
                v = v - parallel.dot(comm, weighted, v) * mode
            row[0], row[1], row[2] = v, operator(v), mass(v)
        return rows.reshape(len(fields), 3, u.size)

    basis, count = with_images([tangent(start) for start in starts]), len(starts)
    is_active = np.zeros(0, dtype=bool)
    while True:
        sums = basis[:, 0] @ basis[:, 1].T, basis[:, 0] @ basis[:, 2].T
        values, mixes = _ritz(count, *parallel.totals(comm, sums))
        count = len(values)
        # With the modes goes the last step of those that still move.
        steps = (mixes * (np.arange(len(basis)) >= count))[np.flatnonzero(is_active)]
        basis = np.tensordot(np.concatenate([mixes, steps]), basis, 1)
        fields, products, weighted = basis[:count].reshape(count, 3, *u.shape).swapaxes(0, 1)

        searches, sizes = [], []
        for value, product, moment in zip(values, products, weighted, strict=True):
            residual = tangent(product - value * moment)
            for mode, normal in held:
                residual -= parallel.dot(comm, residual, mode) * normal
            searches.append(tangent(energy.precondition(residual)))
            sizes.append(np.vdot(residual, searches[-1]))
        is_active = parallel.totals(comm, sizes) > allowed(values)
        yield Modes(values, fields, products, not is_active.any())
        if not is_active.any():
            return
        basis = np.concatenate([basis, with_images(list(compress(searches, is_active)))])


def _ritz(count: int, stiffness: Floats, overlap: Floats) -> tuple[Floats, Floats]:
    """The lowest values in a basis, and their coefficients as rows."""
    scale = 1 / np.sqrt(overlap.diagonal().clip(min=1e-300))
    sizes, axes = np.linalg.eigh(overlap * np.outer(scale, scale))
    axes = scale[:, None] * axes[:, sizes > _DEPENDENT] / np.sqrt(sizes[sizes > _DEPENDENT])
    values, mixes = np.linalg.eigh(axes.T @ (stiffness + stiffness.T) @ axes / 2)
    mixes = (axes @ mixes[:, :count]).T
    # Each keeps the sense of the mode that it improves.
    senses = np.where((mixes @ overlap).diagonal() < 0, -1.0, 1.0)
    return values[:count], senses[:, None] * mixes
