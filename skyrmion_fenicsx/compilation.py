"""Compiling UFL forms and C code.

FFCx marks a form as taken while it compiles, and waits for any mark that it finds, even a dead
process's. So each form or library gets a folder of its own in the cache, which is built under
another name and appears whole or not at all. Nobody waits, and nothing needs a lock.
"""

import ctypes
import hashlib
import logging
import os
import platform
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ffcx
import ffcx.naming
import numpy as np
import ufl
from dolfinx import fem, jit
from ufl.algorithms.check_arities import ArityMismatch

from . import parallel
from .errors import SolverError
from .installation import require_real_petsc

_OPTIONS: dict[str, Any] = {"scalar_type": np.float64}
_UNFINISHED = "unfinished-"
_ABANDONED_AFTER_SECONDS = 86_400


@dataclass(frozen=True)
class _Job:
    name: str
    folder: Path
    suffixes: set[str]  # of the files in a whole folder
    compile_or_load: Callable[[Path], object]


def compile_template(comm: MPI.Comm, form: ufl.Form) -> Any:
    """A form that is not yet bound to a mesh. Collective."""
    folder = _cached_form(comm, form)
    return fem.compile_form(MPI.COMM_SELF, form, dict(_OPTIONS), {"cache_dir": folder})


def compile_bound(form: ufl.Form) -> fem.Form:
    """A user's form on a DOLFINx mesh. Collective."""
    folder = _cached_form(form.ufl_domain().ufl_cargo().comm, form)
    return fem.form(form, np.float64, dict(_OPTIONS), {"cache_dir": folder}, MPI.COMM_SELF)


def compile_library(comm: MPI.Comm, source: str) -> ctypes.CDLL:
    """C code that needs only the standard library. Collective."""
    options = ["-O3", "-fno-math-errno", "-fPIC", "-shared", *_vector_options()]
    tag = hashlib.sha1(str([source, options, platform.machine()]).encode(), usedforsecurity=False)
    folder = jit.get_options()["cache_dir"] / "skyrmion_fenicsx" / tag.hexdigest()
    _cache_on_all(comm, _Job("C code", folder, {".so"}, partial(_library, source, options)))
    with parallel.failing_together(comm):
        return _library(source, options, folder)


def _library(source: str, options: list[str], folder: Path) -> ctypes.CDLL:
    path = folder / "library.so"
    if not folder.exists():
        folder.mkdir()
        command = [*_compiler(), *options, "-x", "c", "-", "-o", str(path), "-lm"]
        done = subprocess.run(command, input=source, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(done.stderr)
    return ctypes.CDLL(str(path))


def _vector_options() -> list[str]:
    """By name and not as -march=native, since unlike hosts may share the cache."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        flags = next((line for line in lines if re.match(r"flags\s*:", line)), "")
        if {"avx2", "fma"} <= set(flags.split()):
            return ["-mavx2", "-mfma"]
    return []


def _compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def _cached_form(comm: MPI.Comm, form: ufl.Form) -> Path:
    require_real_petsc()  # wherever PETSc was loaded late, forms come before its first use
    job = _Job("a form", _folder(form), {".c", ".cached", ".so"}, partial(_compile_or_load, form))
    _cache_on_all(comm, job)
    return job.folder


def _cache_on_all(comm: MPI.Comm, job: _Job) -> None:
    """Rank 0 goes first. Another rank compiles only if it does not share that rank's cache."""
    for is_my_turn in (comm.rank == 0, comm.rank > 0):
        with parallel.failing_together(comm):
            if is_my_turn and not _is_usable(job):
                _build_or_explain(job)


def _build_or_explain(job: _Job) -> None:
    try:
        try:
            _build(job)
        except Exception:
            # Ctrl-C also reaches the C compiler, even while this process defers it.
            _build(job)
    except MemoryError:
        raise
    except (Exception, ArityMismatch) as error:
        raise SolverError(f"{job.name} could not be compiled. {_cure(error)}") from error


def _compile_or_load(form: ufl.Form, folder: Path) -> None:
    jit.ffcx_jit(MPI.COMM_SELF, form, dict(_OPTIONS), {"cache_dir": folder})


def _folder(form: ufl.Form) -> Path:
    """Named after all that FFCx names its files after."""
    options = jit.get_options()
    cache: Path = options.pop("cache_dir")
    build = sysconfig.get_config_vars("CFLAGS", "SOABI")
    tag = str([sorted(ffcx.get_options(_OPTIONS).items()), sorted(options.items()), build])
    return cache / "skyrmion_fenicsx" / ffcx.naming.compute_signature([form], tag)


def _is_usable(job: _Job) -> bool:
    # Clusters purge old files one by one.
    if not job.suffixes <= {path.suffix for path in job.folder.glob("*")}:
        return False
    try:
        job.compile_or_load(job.folder)
    except (ImportError, OSError):
        return False
    return True


def _build(job: _Job) -> None:
    folder = job.folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder.parent)
    handlers = logging.root.handlers  # FFCx puts them back only if it succeeds
    with tempfile.TemporaryDirectory(
        prefix=_UNFINISHED, dir=folder.parent, ignore_cleanup_errors=True
    ) as scratch:
        built = Path(scratch, "new")
        try:
            job.compile_or_load(built)
        finally:
            logging.root.handlers = handlers
        for library in built.glob("*.so"):
            with library.open("rb") as file:
                os.fsync(file.fileno())
        if folder.exists() and not _is_usable(job):
            with suppress(FileNotFoundError):
                folder.rename(Path(scratch, "damaged"))
        try:
            built.rename(folder)
        except OSError:
            if not _is_usable(job):  # if it is, another process was quicker
                raise


def _remove_abandoned(cache: Path) -> None:
    for scratch in cache.glob(f"{_UNFINISHED}*"):
        with suppress(OSError):
            if time.time() - scratch.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(scratch)


def _cure(error: BaseException) -> str:
    compiler = _compiler()[0]
    if shutil.which(compiler) is None:
        return f"FEniCSx needs the C compiler '{compiler}' (Debian and Ubuntu: apt install gcc)."
    if isinstance(error, OSError):
        return f"{error}. Set XDG_CACHE_HOME to a folder that you can write to."
    return str(error)
