"""Compiling UFL forms."""

import shutil
import sysconfig
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem

from ..errors import SolverError


def compile_template(comm: MPI.Comm, form: ufl.Form) -> Any:
    """A form that is not yet bound to a mesh. Collective."""
    try:
        return fem.compile_form(
            comm,
            form,
            form_compiler_options={"scalar_type": np.float64},
            jit_options={"timeout": 60},
        )
    except Exception as error:
        raise SolverError(f"a form could not be compiled. {_cure(error)}") from error


def compile_bound(form: ufl.Form) -> fem.Form:
    """A user's form on a DOLFINx mesh. Collective."""
    return fem.form(form)


def _cure(error: Exception) -> str:
    compiler = (sysconfig.get_config_var("CC") or "cc").split()[0]
    if shutil.which(compiler) is None:
        return f"FEniCSx needs the C compiler '{compiler}' (Debian and Ubuntu: apt install gcc)."
    return str(error)
