"""gmsh's meshes and geometries, as other programs write them."""

import math

import gmsh
import numpy as np
import pytest
import reference as ref
import samples
from support import COMM, area, nodal

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.mesh.files.overlaps import check_seams
from skyrmion_fenicsx.mesh.files.reading import mesh_script, read_mesh, script_bounds
from skyrmion_fenicsx.mesh.triangulation import Triangulation

MODEL = sk.Model(0, -1)
TWO_SQUARES = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 4, 4};
Rectangle(2) = {%g, 0, 0, 4, 4};
"""
JOINED = (
    TWO_SQUARES % 4
    + """
BooleanFragments{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Physical Surface("left", 1) = {1};
Physical Curve("west", 7) = Curve In BoundingBox{-0.1, -1, -1, 0.1, 5, 1};
"""
)
GROUPED = JOINED + 'Physical Surface("right", 2) = {2};\n'
DISK = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 40};\nMesh.MeshSizeMax = 4;\n'


def script(folder, text):
    if COMM.rank == 0:
        (folder / "film.geo").write_text(text)
    COMM.barrier()
    return folder / "film.geo"


def meshed(folder, text, dimension=2, **options):
    source = script(folder, text)
    if COMM.rank == 0:
        gmsh.initialize(interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.merge(str(source))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(dimension)
        gmsh.write(str(folder / "film.msh"))
        gmsh.finalize()
    COMM.barrier()
    return folder / "film.msh"


@pytest.mark.parametrize(("path", "answer"), samples.expected_answers("mesh"))
def test_public_sample(path, answer):
    if "refuse" in answer:
        with pytest.raises(sk.InputError, match=f"{path.name}.*{answer['refuse'].split(':')[0]}"):
            sk.minimize(sk.Film(sk.MeshFile(path), MODEL))
        return
    unit = 1e6 if "tiny" in path.name else 1
    geometry, is_curved = sk.MeshFile(path, unit), "area" not in answer or "area_curved" in answer
    film = sk.Film(geometry, MODEL, order=1 + is_curved)
    exact = answer.get("area_exact") or answer.get("area_curved") or answer["area"]
    assert area(film) == pytest.approx(exact * unit**2, rel=1e-6)
    topology = film.mesh.topology
    topology.create_entities(1)
    vertices, edges, cells = (topology.index_map(dim).size_global for dim in range(3))
    assert vertices == answer.get("used_vertices", vertices)
    assert 2 - (vertices - edges + cells) == answer["boundary_loops"]
    assert [text for text in sk.minimize(film).warnings if path.name in text] == []
    surfaces = [g["name"] or g["tag"] for g in answer["physical_groups"] if g["dim"] == 2]
    if surfaces:
        regions = [sk.Region(group=name, mu=-3) for name in surfaces]
        covered = sk.Film(geometry, MODEL, regions=regions, order=1 + is_curved)
        assert sk.minimize(covered).energy == pytest.approx(-1.5 * area(film), rel=1e-6)


@pytest.mark.parallel
@pytest.mark.parametrize(
    "options",
    [
        None,
        {},
        {"MshFileVersion": 2.2},
        {"Binary": 1},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"RecombineAll": 1},
        {"ElementOrder": 2},
        {"RecombineAll": 1, "ElementOrder": 2},
        {"SaveAll": 1},
    ],
    ids=str,
)
def test_groups_in_every_kind_of_file(options, folder):
    text = GROUPED + "ReverseMesh Surface{2};\nPoint(99) = {20, 20, 0};\nMesh.MeshSizeMax = 1;\n"
    geometry = sk.MeshFile(
        script(folder, text) if options is None else meshed(folder, text, **options)
    )
    film = sk.Film(geometry, MODEL, regions=[sk.Region(group="right", mu=-3)])
    assert sk.minimize(film).energy == pytest.approx(-16 / 2 - 3 * 16 / 2)
    for name in ("west", 7, "7"):
        pinned = sk.Film(geometry, MODEL, pins=[sk.Pin(group=name, direction=(1, 0, 0))])
        x, m = nodal(sk.minimize(pinned, max_iterations=0).m)
        assert np.array_equal(m[:, 0] == 1, np.abs(x[:, 0]) < 1e-9)


@pytest.mark.parametrize(("scale", "unit"), [(1, "nm"), (1e-9, 1)])
def test_a_skyrmion_on_curved_clockwise_cells(scale, unit, folder):
    path = meshed(folder, DISK + "ReverseMesh Surface{1};\n", ElementOrder=2, ScalingFactor=scale)
    result = ref.skyrmion(sk.Film(sk.MeshFile(path, unit), ref.cobalt(4), order=2))
    assert max(ref.errors(result, *ref.COBALT_SKYRMION[4][:2])) < 5e-4
    assert result.charge == pytest.approx(ref.COBALT_SKYRMION[4][2], abs=1e-3)


def test_circles_of_the_built_in_kernel(folder):
    text = """
    Point(1) = {10, 5, 0, 1}; Point(2) = {12.5, 5, 0, 1}; Point(3) = {10, 7.5, 0, 1};
    Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {3, 1};
    Curve Loop(1) = {1, 2, 3}; Plane Surface(1) = {1};
    """
    film = sk.Film(sk.MeshFile(script(folder, text)), MODEL, mesh_size=0.7, order=2)
    assert area(film) == pytest.approx(math.pi * 2.5**2 / 4, rel=1e-3)
    assert film.mesh.topology.index_map(2).size_global < 100


def test_a_mesh_is_refined_to_a_size_along_its_curves(folder):
    geometry = sk.MeshFile(meshed(folder, DISK, ElementOrder=2))
    assert area(sk.Film(geometry, MODEL, mesh_size=0.5)) == pytest.approx(1600 * math.pi, rel=5e-5)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("text", "dimension", "words"),
    [
        ('SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n', 3, "3D mesh"),
        ('SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\n', None, "3D geometry"),
        (DISK + "Rotate{{1, 0, 0}, {0, 0, 0}, 0.3}{ Surface{1}; }\n", 2, "not planar"),
        (DISK, 1, "no 2D cells"),
        ("Point(1) = {0, 0;\n", None, "gmsh failed"),
        (TWO_SQUARES % 3, 2, "overlap.*BooleanFragments"),
        (DISK + "Disk(2) = {5, 0, 0, 10};\n", None, "overlap.*BooleanFragments"),
        ('SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 40e-9};\n', None, "nanometres"),
        ('SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 4e-7, 5e-8};\n', None, "nanometres"),
    ],
)
def test_refusals(text, dimension, words, folder):
    path = script(folder, text) if dimension is None else meshed(folder, text, dimension)
    with pytest.raises(sk.InputError, match=f"{path.name}.*{words}"):
        sk.minimize(sk.Film(sk.MeshFile(path), MODEL, mesh_size=2))


def test_a_lost_unit_and_a_cut_file_are_refused(folder):
    path = meshed(folder, DISK)
    with pytest.raises(sk.InputError, match=r'geometry\.unit.*unit = "nm"'):
        sk.minimize(sk.Film(sk.MeshFile(path), ref.cobalt(3)))
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(sk.InputError, match="cut short"):
        sk.minimize(sk.Film(sk.MeshFile(path, "nm"), ref.cobalt(3)))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TWO_SQUARES % 4, ["touch without sharing nodes"]),
        (JOINED, ["surface 2 is in no Physical Surface"]),
        (TWO_SQUARES % 4.1, []),
        (GROUPED, []),
    ],
)
def test_doubtful_geometries_are_warned_of(text, words, folder):
    warnings = sk.minimize(sk.Film(sk.MeshFile(script(folder, text)), MODEL)).warnings
    assert [word in warning for word, warning in zip(words, warnings, strict=True)] == [True] * len(
        words
    )


@pytest.mark.parametrize(
    "constraints",
    [
        "Transfinite Curve{1:4} = 3;\nTransfinite Surface{1};",
        "Transfinite Curve{1:4} = 4 Using Bump 2;\nTransfinite Surface{1};\nRecombine Surface{1};",
        "Transfinite Curve{1} = 2;",
    ],
)
def test_the_size_holds_for_transfinite_surfaces(constraints, tmp_path):
    mesh = mesh_script(sk.MeshFile(script(tmp_path, TWO_SQUARES % 5 + constraints)), 0.125, 2)
    assert np.linalg.norm(np.diff(mesh.points[mesh.edges[mesh.rim]], axis=1), axis=2).max() < 0.27
    assert mesh.areas.max() < 0.7 * 0.25**2
    assert mesh.areas.sum() == pytest.approx(32)
    # The free square is not made finer along with the other.
    assert np.mean(mesh.areas[mesh.centroids[:, 0] > 5]) > 0.2 * 0.25**2


def test_a_transfinite_curve_is_still_followed_when_it_is_refined(folder):
    geometry = sk.MeshFile(script(folder, DISK + "Transfinite Curve{1} = 9;\n"))
    film = sk.Film(geometry, MODEL, mesh_size=4, order=2)
    assert area(film) == pytest.approx(1600 * math.pi, rel=1e-6)


def partitioned(folder, **options):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(script(folder, GROUPED + "Mesh.MeshSizeMax = 1;\n")))
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(folder / "whole.msh"))
    gmsh.model.mesh.partition(3)
    gmsh.write(str(folder / "film.msh"))
    gmsh.finalize()


@pytest.mark.parametrize(
    "options",
    [{}, {"Binary": 1}, {"MshFileVersion": 2.2}, {"PartitionCreateGhostCells": 1}, {"SaveAll": 1}],
    ids=str,
)
def test_a_partitioned_mesh_is_the_whole_one(options, tmp_path):
    partitioned(tmp_path, **options)
    whole, mesh = (read_mesh(sk.MeshFile(tmp_path / name)) for name in ("whole.msh", "film.msh"))
    assert np.sort(mesh.areas) == pytest.approx(np.sort(whole.areas))
    assert (len(mesh.points), mesh.warnings) == (len(whole.points), ())
    assert mesh.groups.keys() == whole.groups.keys()
    assert mesh.areas[mesh.groups["right"].cells].sum() == pytest.approx(16)
    assert len(mesh.groups["west"].edges) == len(whole.groups["west"].edges) > 0


def test_one_partition_of_several_is_refused(tmp_path):
    partitioned(tmp_path, PartitionSplitMeshFiles=1)
    with pytest.raises(sk.InputError, match="only one of 3 partitions"):
        read_mesh(sk.MeshFile(tmp_path / "film_2.msh"))


def test_a_merged_mesh_is_refused_unless_it_is_given_a_geometry(tmp_path):
    meshed(tmp_path, DISK)
    for more in ("", 'SetFactory("OpenCASCADE");\nDisk(9) = {99, 0, 0, 4};\n'):
        with pytest.raises(sk.InputError, match="Merge gives surface 1"):
            script_bounds(sk.MeshFile(script(tmp_path, 'Merge "film.msh";\n' + more)))
    source = sk.MeshFile(script(tmp_path, 'Merge "film.msh";\nCreateGeometry;\n'))
    mesh = mesh_script(source, 2, 1)
    assert mesh.areas.sum() == pytest.approx(1600 * math.pi, rel=5e-3)
    assert mesh.side_lengths.mean() == pytest.approx(2, rel=0.1)


def test_a_group_on_a_copied_curve_holds_it_and_a_loose_one_is_named(tmp_path):
    text = """SetFactory("OpenCASCADE");
    Circle(1) = {0, 0, 0, 40, 0, Pi};
    Point(11) = {-40, 0, 0}; Point(12) = {40, 0, 0}; Line(2) = {11, 12};
    Curve Loop(1) = {2, 1}; Plane Surface(1) = {1};
    Circle(9) = {0, 20, 0, 5};
    Physical Curve("arc") = {1}; Physical Curve("ring") = {9};
    """
    mesh = mesh_script(sk.MeshFile(script(tmp_path, text)), 4, 1)
    ends = mesh.points[mesh.groups["arc"].edges]
    assert np.linalg.norm(ends, axis=2) == pytest.approx(40)
    assert np.linalg.norm(np.diff(ends, axis=1), axis=2).sum() == pytest.approx(40 * math.pi, 1e-3)
    assert ["'ring' is not attached" in warning for warning in mesh.warnings] == [True]


@pytest.mark.parametrize("ending", ["", "Mesh 2;\n"])
def test_a_compound_surface_is_whole(ending, tmp_path):
    text = TWO_SQUARES % 4 + "Coherence;\nCompound Surface{1, 2};\n" + ending
    mesh = mesh_script(sk.MeshFile(script(tmp_path, text)), 1, 1)
    assert (mesh.areas.sum(), mesh.warnings) == (pytest.approx(32), ())


def test_one_overlap_among_thousands_of_islands_is_found():
    corners = 2.0 * np.indices((60, 60)).reshape(2, -1).T

    def islands():
        points = (corners[:, None] + [[0, 0], [1, 0], [0, 1]]).reshape(-1, 2)
        return Triangulation(points, np.arange(len(points)).reshape(-1, 3), None, None, {})

    assert check_seams(islands()) == []
    corners[1001] = corners[1000] + 0.1
    with pytest.raises(sk.InputError, match="overlap"):
        check_seams(islands())
