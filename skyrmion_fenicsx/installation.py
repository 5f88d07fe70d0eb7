"""What the package needs of the FEniCSx that it finds."""

import sys


class WrongBuild(ImportError):
    """FEniCSx is installed, but in a form that cannot be used."""


def require_real_petsc() -> None:
    """Looks only at a PETSc that is loaded already, so that it costs no time."""
    petsc = sys.modules.get("petsc4py.PETSc")
    if petsc is not None and (scalars := petsc.ScalarType.__name__) != "float64":
        raise WrongBuild(
            f"this PETSc computes in {scalars}, and skyrmion_fenicsx needs real numbers in double "
            "precision. With pip, install dolfinx-solver-real in a new environment, without "
            "dolfinx-solver. With conda, install 'petsc=*=real*'. In the DOLFINx image, run "
            "`source dolfinx-real-mode`."
        )
