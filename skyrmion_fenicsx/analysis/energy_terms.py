"""The dimensionless energy E of a state, term by term."""

import numpy as np

from .. import parallel
from ..arrays import Floats
from ..energy import integrals
from ..energy.film_energy import FilmEnergy
from ..energy.forms import assemble_matrix
from ..energy.local import completed_square, local_matrix
from ..energy.terms import helical


def energy_terms(energy: FilmEnergy, u: Floats, surrogate: float) -> dict[str, float]:
    """Terms that sum to J_h plus its constant, which is closer to the truth than E of u itself.

    The DMI term takes up the difference, which is of the order of the mesh error.
    """
    space, nodal, description = energy.space, energy.nodal, energy.description
    found = dict.fromkeys(["exchange", "dmi", "anisotropy", "stray_field", "zeeman"], 0.0)
    found |= {"interlayer": 0.0} if description.couplings else {}
    found |= {"extra": 0.0} if energy.extra_forms else {}
    extra = assemble_matrix(energy.extra_forms) if energy.extra_forms else None
    sheets = energy.stack.split(u)
    for sheet, (layout, share) in enumerate(zip(energy.layouts, energy.stack.shares, strict=True)):
        m, media = sheets[:, sheet], layout.media
        function = space.function(m)
        found["exchange"] += share * layout.scalar(
            helical.exchange, stiffness=media["A"], u=function
        )
        for name in ("anisotropy", "stray_field"):
            matrix = local_matrix(media, name) / layout.length**2
            if space.comm.allreduce(bool(matrix.any())):
                found[name] += share * layout.scalar(
                    integrals.local_quadratic, matrix=matrix, u=function
                )
        if extra is not None:
            found["extra"] += share * np.vdot(m, extra @ m) / 2
    for coupling in energy.couplings:
        name = "interlayer" if coupling.is_between_layers else "exchange"
        found[name] += coupling.unturned_energy(sheets)
        if coupling.is_between_layers and space.comm.rank == 0:
            found[name] -= abs(coupling.scale) * energy.area
    for name, value in energy.nonlinear.values(u).items() if energy.nonlinear else ():
        found[name] = found.get(name, 0.0) + value
    if nodal.correction is not None:
        found["stray_field"] += np.vdot(u, nodal.correction(u)) / 2
    if nodal.load is not None:
        found["zeeman"] -= np.vdot(u, nodal.load)
    found = dict(
        zip(found, parallel.totals(space.comm, list(found.values())).tolist(), strict=True)
    )
    # Without DMI the anisotropy takes it up: |u| ≠ 1 between second-order nodes.
    if description.has_dmi or (space.order == 2 and completed_square(description.media)[1].any()):
        found["dmi" if description.has_dmi else "anisotropy"] += (
            surrogate + energy.constant - sum(found.values())
        )
    return found
