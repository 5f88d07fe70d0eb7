"""The C files of this folder, as functions of NumPy arrays."""

import ctypes
import math
import re
from functools import cache
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ...arrays import Floats
from ..compilation import compile_library

LANES = 4

# In the order in which they use each other.
_FILES = "lanes.h", "fourier.c", "far_field.c", "spreading.c", "near_field.c", "kernel.c", "edges.c"
_TYPES: dict[str, Any] = {
    "double": ctypes.c_double,
    "float": ctypes.c_float,
    "long": ctypes.c_long,
    "int": ctypes.c_int,
}
_loaded: list[ctypes.CDLL] = []


def load(comm: MPI.Comm) -> None:
    """Collective. Some ranks may have loaded the library already, on another communicator."""
    if all(comm.allgather(bool(_loaded))):
        return
    library = compile_library(comm, _source())
    for result, name, parameters in re.findall(r"(?m)^EXPORT (\w+) (\w+)\(([^)]*)\)", _source()):
        function = getattr(library, name)
        function.restype = _TYPES.get(result)
        function.argtypes = [
            np.ctypeslib.ndpointer(_TYPES[kind], flags="C") if star else _TYPES[kind]
            for kind, star in re.findall(r"(\w+) (\*?)\w+(?:,|$)", parameters)
        ]
    _loaded[:] = [library]


def library() -> ctypes.CDLL:
    return _loaded[0]


def aligned_zeros(*shape: int) -> Floats:
    """They start on a cache line, so that no vector of lanes straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + size].reshape(shape)


@cache
def _source() -> str:
    return "\n".join(Path(__file__).with_name(name).read_text("utf-8") for name in _FILES)
