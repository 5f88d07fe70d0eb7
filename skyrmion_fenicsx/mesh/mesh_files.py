"""Reading gmsh's `.msh` meshes and `.geo` geometries."""

import mmap
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import gmsh
import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.shapes import MeshFile
from . import gmsh_model
from .meshing import MESH_OPTIONS
from .seams import check_seams
from .triangulation import Triangulation

LARGEST_FILE = 2**30
_TOO_SMALL = (
    "OpenCASCADE merges points closer than 1e-7, so it distorts a film drawn in metres. "
    'Draw it in nanometres, and give unit = "nm".'
)


def is_script(source: MeshFile) -> bool:
    return source.file.suffix.lower() == ".geo"


def read_mesh(source: MeshFile) -> Triangulation:
    with _naming(source.file):
        # MSH 2 keeps the group with each element, and gmsh would merge the groups of an entity.
        by_element = _version(source.file) < 3
        with gmsh_model.new_model({"Mesh.SwitchElementTags": by_element}):
            gmsh.merge(str(source.file))
            if len(gmsh.model.mesh.getElementTypes(3)):
                raise InputError("it is a 3D mesh, of tetrahedra or other solids. Mesh one face.")
            groups = _physical_groups(by_element)
            surfaces = gmsh.model.getEntities(2)
            if not surfaces:
                raise InputError("it has no 2D cells, only lines or points. Mesh its surfaces.")
            return _checked(gmsh_model.extract(source.unit, surfaces, groups), source, [])


def script_bounds(source: MeshFile) -> Floats:
    """The lower left and upper right corners of a `.geo` file's surfaces."""
    with _script(source) as surfaces:
        curves = gmsh.model.getBoundary(surfaces, combined=False, oriented=False)
        outline = []
        for _, curve in curves:
            limits = np.ravel(gmsh.model.getParametrizationBounds(1, abs(curve)))
            outline.append(
                gmsh.model.getValue(1, abs(curve), np.linspace(limits[0], limits[1], 65))
            )
    points = np.reshape(outline, (-1, 3))[:, :2] * source.unit
    return np.array([points.min(axis=0), points.max(axis=0)])


def mesh_script(source: MeshFile, size: float, divisions: int) -> Triangulation:
    """A mesh that, once cut into `divisions`, is as fine as both `size` and the file ask."""
    with _script(source) as surfaces:
        limit = min(size / source.unit, gmsh.option.getNumber("Mesh.MeshSizeMax"))
        factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
        per_turn = MESH_OPTIONS["Mesh.MeshSizeFromCurvature"]
        kinds = {gmsh.model.getType(*curve) for curve in gmsh.model.getEntities(1)}
        # Circles can do without their curvature, whose noise would make some cells tiny.
        needs_curvature = not kinds <= {"Line", "Circle"}
        gmsh_model.set_options(
            {
                "Mesh.ElementOrder": 1,
                "Mesh.MeshSizeMax": limit / max(factor, 1),
                "Mesh.MeshSizeFactor": factor * divisions,
                "Mesh.MeshSizeFromCurvature": per_turn * divisions * needs_curvature,
                "Mesh.MinimumCircleNodes": per_turn + 1,
            }
        )
        gmsh.model.mesh.clear()
        gmsh.model.mesh.generate(2)
        mesh = gmsh_model.extract(source.unit, surfaces, _physical_groups(by_element=False))
        left_out = [
            str(tag) for dim, tag in gmsh.model.getEntities(2) if (dim, tag) not in surfaces
        ]
        warning = f"surface {', '.join(left_out)} is in no Physical Surface, so it is left out."
        return _checked(mesh, source, [warning] * bool(left_out))


def _checked(mesh: Triangulation, source: MeshFile, warnings: list[str]) -> Triangulation:
    found = [*warnings, *check_seams(mesh)]
    return replace(mesh, warnings=tuple(f"{source.file.name}: {text}" for text in found))


@contextmanager
def _script(source: MeshFile) -> Iterator[gmsh_model.Entities]:
    """Run a `.geo` file, and give the surfaces that gmsh itself would save."""
    defaults = {**MESH_OPTIONS, "Mesh.MeshSizeMax": 1e22, "Mesh.MinimumCircleNodes": 7}
    with _naming(source.file), gmsh_model.new_model(defaults):
        _run(source)
        if gmsh.model.getEntities(3):
            raise InputError("it is a 3D geometry. Draw the film as a surface.")
        surfaces = gmsh.model.getEntities(2)
        grouped = [s for s in surfaces if len(gmsh.model.getPhysicalGroupsForEntity(*s))]
        if not surfaces:
            raise InputError("it has no surface. Add a Plane Surface.")
        yield grouped or surfaces


def _run(source: MeshFile) -> None:
    try:
        gmsh.merge(str(source.file))
    except Exception as error:
        if source.unit > 1e-3 and re.search(
            rb"OpenCASCADE(?s:.*)\de-0?[7-9]", source.file.read_bytes()
        ):
            raise InputError(f"gmsh failed: {error}. {_TOO_SMALL}") from None
        raise
    if gmsh.model.occ.getEntities(2):
        corners = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
        if np.ptp(corners, axis=0).max() < 1e-3:
            raise InputError(_TOO_SMALL)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        if path.suffix.lower() not in (".msh", ".geo"):
            raise InputError("a geometry file ends in .msh or .geo.")
        if not path.is_file():
            raise InputError("there is no such file.")
        if not 0 < path.stat().st_size <= LARGEST_FILE:
            raise InputError("it is empty, or over the limit of 1 GiB. `mesh.size` refines a mesh.")
        yield
    except (InputError, OSError) as error:
        raise InputError(f"{path}: {error}", "geometry.file") from None


def _version(path: Path) -> float:
    """Also refuses what gmsh would run as a script, or read only in part."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        header = re.search(rb"\$MeshFormat\s+(\d(\.\d)?)", data[:65536])
        if not data[:1] == b"$" or (header is None and data[:4] != b"$NOD"):
            raise InputError("it is not a gmsh mesh: it does not begin with $MeshFormat.")
        if data.rfind(b"$EndElements") < 0 and data.rfind(b"$ENDELM") < 0:
            raise InputError("it is cut short: $EndElements is missing.")
        return float(header[1]) if header else 1.0


def _physical_groups(by_element: bool) -> dict[Hashable, gmsh_model.Entities]:
    """Each group's entities, under its number and under its name."""
    if by_element:
        members = {entity: [entity[1]] for entity in gmsh.model.getEntities() if entity[1] > 0}
    else:
        members = {
            group: list(gmsh.model.getEntitiesForPhysicalGroup(*group))
            for group in gmsh.model.getPhysicalGroups()
        }
    groups: dict[Hashable, gmsh_model.Entities] = {}
    for (dim, number), tags in members.items():
        for key in filter(None, (int(number), gmsh.model.getPhysicalName(dim, number))):
            groups[key] = [*groups.get(key, []), *((dim, int(tag)) for tag in tags)]
    return groups
