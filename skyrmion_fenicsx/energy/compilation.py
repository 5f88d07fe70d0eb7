"""Compiling UFL forms.

FFCx marks a form as taken while it compiles, and waits for any mark that it finds, even a dead
process's. So each form gets a folder of its own in the cache, which is built under another name
and appears whole or not at all. Nobody waits, and nothing needs a lock.
"""

import logging
import os
import shutil
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ffcx
import ffcx.naming
import numpy as np
import ufl
from dolfinx import fem, jit
from ufl.algorithms.check_arities import ArityMismatch

from .. import parallel
from ..errors import SolverError
from ..installation import require_real_petsc

_OPTIONS: dict[str, Any] = {"scalar_type": np.float64}
_UNFINISHED = "unfinished-"
_ABANDONED_AFTER_SECONDS = 86_400


def compile_template(comm: MPI.Comm, form: ufl.Form) -> Any:
    """A form that is not yet bound to a mesh. Collective."""
    folder = _cached_on_all(comm, form)
    return fem.compile_form(MPI.COMM_SELF, form, dict(_OPTIONS), {"cache_dir": folder})


def compile_bound(form: ufl.Form) -> fem.Form:
    """A user's form on a DOLFINx mesh. Collective."""
    folder = _cached_on_all(form.ufl_domain().ufl_cargo().comm, form)
    return fem.form(form, np.float64, dict(_OPTIONS), {"cache_dir": folder}, MPI.COMM_SELF)


def _cached_on_all(comm: MPI.Comm, form: ufl.Form) -> Path:
    """Rank 0 goes first. Another rank compiles only if it does not share that rank's cache."""
    require_real_petsc()  # wherever PETSc was loaded late, forms come before its first use
    folder = _folder(form)
    for is_my_turn in (comm.rank == 0, comm.rank > 0):
        with parallel.failing_together(comm):
            if is_my_turn and not _is_usable(form, folder):
                _build_or_explain(form, folder)
    return folder


def _build_or_explain(form: ufl.Form, folder: Path) -> None:
    try:
        try:
            _build(form, folder)
        except Exception:
            # Ctrl-C also reaches the C compiler, even while this process defers it.
            _build(form, folder)
    except MemoryError:
        raise
    except (Exception, ArityMismatch) as error:
        raise SolverError(f"a form could not be compiled. {_cure(error)}") from error


def _compile_or_load(form: ufl.Form, folder: Path) -> None:
    jit.ffcx_jit(MPI.COMM_SELF, form, dict(_OPTIONS), {"cache_dir": folder})


def _folder(form: ufl.Form) -> Path:
    """Named after all that FFCx names its files after."""
    options = jit.get_options()
    cache: Path = options.pop("cache_dir")
    build = sysconfig.get_config_vars("CFLAGS", "SOABI")
    tag = str([sorted(ffcx.get_options(_OPTIONS).items()), sorted(options.items()), build])
    return cache / "skyrmion_fenicsx" / ffcx.naming.compute_signature([form], tag)


def _is_usable(form: ufl.Form, folder: Path) -> bool:
    # Clusters purge old files one by one.
    if not {".c", ".cached", ".so"} <= {path.suffix for path in folder.glob("*")}:
        return False
    try:
        _compile_or_load(form, folder)
    except ImportError:
        return False
    return True


def _build(form: ufl.Form, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder.parent)
    handlers = logging.root.handlers  # FFCx puts them back only if it succeeds
    with tempfile.TemporaryDirectory(
        prefix=_UNFINISHED, dir=folder.parent, ignore_cleanup_errors=True
    ) as scratch:
        built = Path(scratch, "new")
        try:
            _compile_or_load(form, built)
        finally:
            logging.root.handlers = handlers
        for library in built.glob("*.so"):
            with library.open("rb") as file:
                os.fsync(file.fileno())
        if folder.exists() and not _is_usable(form, folder):
            with suppress(FileNotFoundError):
                folder.rename(Path(scratch, "damaged"))
        try:
            built.rename(folder)
        except OSError:
            if not _is_usable(form, folder):  # if it is, another process was quicker
                raise


def _remove_abandoned(cache: Path) -> None:
    for scratch in cache.glob(f"{_UNFINISHED}*"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(scratch)


def _cure(error: BaseException) -> str:
    compiler = (sysconfig.get_config_var("CC") or "cc").split()[0]
    if shutil.which(compiler) is None:
        return f"FEniCSx needs the C compiler '{compiler}' (Debian and Ubuntu: apt install gcc)."
    if isinstance(error, OSError):
        return f"{error}. Set XDG_CACHE_HOME to a folder that you can write to."
    return str(error)
