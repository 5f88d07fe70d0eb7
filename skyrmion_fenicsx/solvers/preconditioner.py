"""P = stiffness + c·mass, set up once and inverted on each of the three components."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ..arrays import Floats, Indices
from .blocks import BlockMatrix
from .multigrid import DAMPING, Cycle
from .nodal_energy import Operator
from .petsc_options import has_options, petsc_options

_PREFIX = "preconditioner_"
# Beyond these, a factorisation costs more than it saves, and then more than one rank should hold.
_MOST_FACTORED_NODES = 150_000
_MOST_REPEATED_NODES = 20_000
_SMOOTHER = {
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_ksp_richardson_scale": DAMPING,
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
}


class Preconditioner:
    """Cholesky; multigrid on `prolongations`, finest first; or algebraic multigrid."""

    def __init__(self, matrix: BlockMatrix, pinned: Indices, prolongations: list[Any]) -> None:
        operator = matrix.petsc
        self._pinned = pinned
        if matrix.comm.allreduce(len(pinned)):
            operator = operator.copy()
            first = operator.getOwnershipRange()[0]
            operator.zeroRowsColumns((pinned + first).astype(PETSc.IntType), diag=4.0)
        coarsest = _coarsest(operator, prolongations)
        self._invert: Operator
        if coarsest > _MOST_REPEATED_NODES or has_options(_PREFIX):
            self._invert = PetscPreconditioner(operator, prolongations)
        else:
            self._invert = Cycle(operator, prolongations)

    def __call__(self, field: Floats) -> Floats:
        result = self._invert(field)
        result[self._pinned] = 0
        return result


class PetscPreconditioner:
    """PETSc's own, which takes options, and coarsest levels of any size."""

    def __init__(self, operator: Any, prolongations: list[Any]) -> None:
        operator.setOption(PETSc.Mat.Option.SPD, True)
        self.petsc = PETSc.PC().create(operator.comm)
        self.petsc.setOptionsPrefix(_PREFIX)
        self.petsc.setOperators(operator)
        options = _bottom_solver(_coarsest(operator, prolongations), operator.comm.size)
        if prolongations:
            options = {f"mg_coarse_{name}": value for name, value in options.items()}
            options |= _SMOOTHER
            self.petsc.setType("mg")
            self.petsc.setMGLevels(len(prolongations) + 1)
            for level, prolongation in enumerate(reversed(prolongations), start=1):
                self.petsc.setMGInterpolation(level, prolongation)
        self._input, self._output = operator.createVecs()
        with petsc_options(_PREFIX, options):
            self.petsc.setFromOptions()
            self.petsc.setUp()
            # Some of PETSc's inner solvers read their options only when first used.
            self.petsc.apply(self._input, self._output)

    def __call__(self, field: Floats) -> Floats:
        result = np.empty_like(field)
        for component in range(field.shape[1]):
            self._input.array_w[:] = field[:, component]
            self.petsc.apply(self._input, self._output)
            result[:, component] = self._output.array_r
        return result


class StackPreconditioner:
    """For coupled sheets: one inverse on the plane for each pattern through the thickness."""

    def __init__(self, patterns: Floats, inverses: list[Operator], pinned: Indices) -> None:
        self._patterns = patterns
        self._inverses = inverses
        self._pinned = pinned

    def __call__(self, field: Floats) -> Floats:
        count, field = len(self._inverses), field.copy()
        field[self._pinned] = 0
        parts = np.tensordot(self._patterns, field.reshape(-1, count, 3), (0, 1))
        solved = np.array(
            [invert(part) for invert, part in zip(self._inverses, parts, strict=True)]
        )
        result = np.tensordot(self._patterns, solved, 1).transpose(1, 0, 2).reshape(-1, 3)
        result[self._pinned] = 0
        return result


def _coarsest(operator: Any, prolongations: list[Any]) -> int:
    return int(prolongations[-1].size[1] if prolongations else operator.size[0])


def _bottom_solver(nodes: int, ranks: int) -> dict[str, object]:
    cholesky: dict[str, object] = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}
    if nodes > _MOST_FACTORED_NODES:
        return {"pc_type": "gamg", "pc_gamg_aggressive_coarsening": 0}
    if ranks == 1:
        return cholesky
    if nodes > _MOST_REPEATED_NODES and PETSc.Sys.hasExternalPackage("mumps"):
        return {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    return {"pc_type": "redundant"} | {f"redundant_{name}": cholesky[name] for name in cholesky}
