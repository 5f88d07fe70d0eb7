"""Meshing shapes with gmsh."""

import math
from collections.abc import Hashable, Mapping

import gmsh

from ..errors import InputError, under_key
from ..model.shapes import Shape
from . import gmsh_model
from .triangulation import Triangulation

# No coarse edge turns by more than a twelfth of a circle.
MESH_OPTIONS = {
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    # The built-in kernel's curvature is noisy: at the default, gmsh subdivides it without end.
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.MeshSizeFromCurvature": 12,
    "Mesh.MeshSizeMin": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.RecombineAll": 0,
}
# By order. Subdivision can break the angle condition, which only matters at first order.
_GMSH_VERTICES = {1: 2000, 2: 400}


def mesh_shape(shape: Shape, parts: Mapping[str, Shape], size: float, order: int) -> Triangulation:
    """Triangles that follow the outlines of `parts`. Each part becomes a group, under itself."""
    # gmsh's tolerances are absolute, so it works in multiples of the cell size. Smoothing takes
    # most of its time, and serves the angle condition.
    options = {**MESH_OPTIONS, "Mesh.MeshSizeMax": 1.0, "Mesh.Smoothing": order == 1}
    with gmsh_model.new_model(options):
        occ = gmsh.model.occ
        with under_key("geometry"):
            film = shape._draw(occ, size)
        groups: dict[Hashable, gmsh_model.Entities] = {}
        if parts:
            drawn = {}
            for key, part in parts.items():
                with under_key(key):
                    drawn[key] = part._draw(occ, size)
            tools = [surface for surfaces in drawn.values() for surface in surfaces]
            everything, children = occ.fragment(film, tools)
            pieces_of = dict(zip(film + tools, children, strict=True))
            film = sorted({piece for surface in film for piece in pieces_of[surface]})
            occ.remove([piece for piece in everything if piece not in film], recursive=True)
            for key, surfaces in drawn.items():
                inside = [piece for s in surfaces for piece in pieces_of[s] if piece in film]
                if not inside:
                    raise InputError("lies outside the film. Check its center and size.", key)
                groups[parts[key]] = inside
        occ.synchronize()
        with under_key("geometry"):
            gmsh.model.mesh.generate(2)
            return gmsh_model.extract(size, film, groups)


def count_vertices(area: float, size: float) -> float:
    """About how many vertices equilateral triangles of this size put in this area."""
    return area / size / size * 2 / math.sqrt(3)


def choose_divisions(area: float, size: float, order: int, detail: float) -> int:
    """Into how many parts to cut each edge of gmsh's mesh, which is that much coarser.

    gmsh is slow and serial, so it makes few cells, except to resolve a small `detail`.
    """
    divisions = 1
    while True:
        vertices = count_vertices(area, size * divisions)
        if vertices <= _GMSH_VERTICES[order] or (
            vertices <= 30_000 and 2 * size * divisions > detail
        ):
            return divisions
        divisions *= 2
