"""Small meshes, case files, and ways to run the command line."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import fem, mesh

from skyrmion_fenicsx import cli

COMM = MPI.COMM_WORLD
ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
MPIRUN = shutil.which("mpirun", path=f"{BIN}{os.pathsep}{os.environ['PATH']}")

CASE = """\
[geometry]
shape = "disk"
radius = "40 nm"

[material]
Ms = "580 kA/m"
A = "15 pJ/m"
K = "0.8 MJ/m^3"
D = "4 mJ/m^2"
dmi = "bulk"
twist = false

[initial]
state = "skyrmion"
radius = "15 nm"

[mesh]
size = "2 nm"

[output]
pictures = false
"""


def square(cells=12, half_width=3.0, **options):
    corners = [[-half_width] * 2, [half_width] * 2]
    return mesh.create_rectangle(COMM, corners, [cells, cells], **options)


def swirl(x):
    return 0.3 - x[1], x[0] + 0.1 * x[1], x[0] ** 2 + x[1] ** 2 - 2


def integral(form):
    compiled = fem.form(form)
    return compiled.mesh.comm.allreduce(fem.assemble_scalar(compiled))


def area(film):
    return integral(1 * ufl.dx(film.mesh))


def nodal(function):
    """All nodes' positions and values, on every rank, in an order that no partition changes."""
    space = function.function_space
    owned = space.dofmap.index_map.size_local
    rows = np.c_[space.tabulate_dof_coordinates()[:, :2], function.x.array.reshape(-1, 3)][:owned]
    rows = np.concatenate(space.mesh.comm.allgather(rows))
    order = np.argsort(rows[:, 0] + np.pi * 1e-3 * rows[:, 1])
    return rows[order, :2], rows[order, 2:]


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(np.abs(errors)), 1)[0]


def write_case(folder, text=CASE):
    path = folder / "case.toml"
    path.write_text(text, encoding="utf-8")
    return path


def skyrmion(*arguments):
    """Run the command line in this process, and give its exit status."""
    with pytest.raises(SystemExit) as stop:
        cli.app([str(argument) for argument in arguments], prog_name="skyrmion")
    return stop.value.code


def command(*arguments, ranks=1):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, *map(str, arguments)]


def launch(*arguments, ranks=1, **options):
    """Run the command line as a process of its own."""
    return subprocess.run(
        command("-m", "skyrmion_fenicsx", *arguments, ranks=ranks),
        **{"capture_output": True, "text": True, "timeout": 180, **options},
    )
