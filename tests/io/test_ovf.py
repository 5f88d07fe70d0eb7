"""Reading, writing and sampling OVF files."""

import os
import re
import struct
import subprocess
import sys
import tracemalloc
from random import Random

import numpy as np
import pytest
import samples
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as numpy_strategies
from numpy.testing import assert_allclose, assert_array_equal

from skyrmion_fenicsx.errors import InputError
from skyrmion_fenicsx.io.ovf import (
    DirectionSampler,
    Grid,
    is_ovf,
    magnetic_layers,
    read_ovf,
    scattered,
    write_ovf,
)
from skyrmion_fenicsx.io.starts import Destination, read_start
from skyrmion_fenicsx.model.layers import Stack

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

VALUES = np.arange(1.0, 73).reshape(2, 3, 4, 3)
STEP = np.array([2.0, 3.0, 5.0])
LOW = np.array([-4.0, 6.0, 10.0])
CENTRES = LOW + STEP * (np.indices((2, 3, 4))[::-1].reshape(3, -1).T + 0.5)
POINT_ROWS = np.hstack([CENTRES, VALUES.reshape(-1, 3)])
X, Y, Z = np.eye(3)
ZERO = np.zeros(3)


def read_directions(path, bounds, warn):
    """For a film of one sheet."""
    film = Destination(bounds, (0.0, 0.0), Stack.single(1e-9), np.ones(1), warn)
    directions = read_start(path, None, film)
    return lambda x: directions(x)[:, 0]


def per_axis(label, triple=(None, None, None)):
    return {axis + label: value for axis, value in zip("xyz", triple, strict=True)}


RECORDS = {
    "meshtype": "rectangular",
    "meshunit": "nm",
    **per_axis("nodes", (4, 3, 2)),
    **per_axis("stepsize", STEP),
    **per_axis("base", LOW + STEP / 2),
    **per_axis("min", LOW),
    **per_axis("max", LOW + STEP * (4, 3, 2)),
}
NO_BOX = per_axis("min") | per_axis("max")


def segment(rows=VALUES, storage="text", **changes):
    """A segment as the specification has it. A change to None drops that record."""
    rows = np.reshape(rows, (-1, np.shape(rows)[-1]))
    if storage == "text":
        name, data = "Text", "\n".join(" ".join(map(repr, row)) for row in rows.tolist()).encode()
    else:
        name = f"Binary {storage[-1]}"
        check = 1234567.0 if storage[-1] == "4" else 123456789012345.0
        data = np.array([check, *rows.ravel()], storage).tobytes()
    records = "".join(f"# {k}: {v}\n" for k, v in (RECORDS | changes).items() if v is not None)
    start = f"# Begin: Segment\n# Begin: Header\n{records}# End: Header\n# Begin: Data {name}\n"
    return start.encode() + data + f"\n# End: Data {name}\n# End: Segment\n".encode()


def file_of(*segments, first_line="# OOMMF OVF 2.0"):
    return f"{first_line}\n# Segment count: {len(segments)}\n".encode() + b"".join(segments)


def ovf(*arguments, **changes):
    return file_of(segment(*arguments, **changes))


def irregular(rows, storage="text", **changes):
    records = per_axis("nodes") | per_axis("base") | {"meshtype": "irregular"} | changes
    return ovf(rows, storage, pointcount=len(rows), **records)


@pytest.fixture
def read(tmp_path):
    def read_content(content, segment=None):
        (tmp_path / "m.ovf").write_bytes(content)
        return read_ovf(tmp_path / "m.ovf", segment)

    return read_content


def assert_standard(grid, values=VALUES):
    assert grid.values.dtype == np.float64
    assert_array_equal(grid.values, values)
    assert_allclose(grid.cell_size, STEP * 1e-9, rtol=1e-6)
    assert_allclose(grid.origin, LOW * 1e-9, rtol=1e-6)


def lattice_charge(m):
    a, b, c, d = m[:-1, :-1], m[:-1, 1:], m[1:, 1:], m[1:, :-1]
    whole = a.any(-1) & b.any(-1) & c.any(-1) & d.any(-1)
    half_angles = sum(
        np.arctan2(np.vecdot(a, np.cross(p, q)), 1 + np.vecdot(a, p + q) + np.vecdot(p, q))
        for p, q in [(b, c), (c, d)]
    )
    return half_angles[whole].sum() / (2 * np.pi)


@pytest.mark.parametrize(("path", "answer"), samples.expected_answers("ovf"))
def test_public_sample(path, answer):
    assert is_ovf(path)
    if "refuse" in answer:
        with pytest.raises(InputError, match=answer["refuse"]):
            read_ovf(path)
        return
    grid = read_ovf(path)
    assert list(grid.values.shape[2::-1]) == answer["nodes"]
    if answer["cell_size_m"] is None:
        assert grid.cell_size is None
    else:
        assert_allclose(grid.cell_size, answer["cell_size_m"], rtol=1e-9)
    length = np.linalg.norm(grid.values, axis=-1)
    m = grid.values / np.where(length > 0, length, 1)[..., None]
    assert np.count_nonzero(length) == answer["nonzero_cells"]
    assert_allclose(m[length > 0].mean(axis=0), answer["mean_unit_vector"], atol=1e-6)
    assert_allclose(length.max(), answer["max_magnitude"], rtol=1e-6)
    if "charge" in answer:
        assert_allclose(lattice_charge(m[0]), answer["charge"], atol=1e-6)
        core_cells = np.count_nonzero(m[..., 2] * answer["core_mz_sign"] > 0)
        radius = np.sqrt(core_cells * grid.cell_size[0] * grid.cell_size[1] / np.pi)
        assert_allclose(radius * 1e9, answer["radius_nm"], atol=1e-4)


@pytest.mark.parametrize("storage", ["text", "<f4", ">f4", "<f8", ">f8"])
@pytest.mark.parametrize(
    "first_line",
    ["# OOMMF OVF 2.0", "# OOMMF: rectangular mesh v1.0", "#oommf:Rectangular Mesh v0.99"],
)
def test_versions_and_storage(read, first_line, storage):
    content = file_of(segment(storage=storage, valuemultiplier=8e5), first_line=first_line)
    assert_standard(read(content), 8e5 * VALUES)


DIALECTS = {
    "upper case": ovf().upper(),
    "spaced labels": ovf().replace(b"# xnodes:", b"#X\tNodes  :").replace(b"a Text", b"a   text"),
    "header comments": ovf(xnodes="4 ## not 5\n## ynodes: 9\n#\n"),
    "data comments": ovf().replace(b" 6.0\n7", b" 6.0 ## 1 2 3\n## End: Data Text\n\n7"),
    "rows across lines": ovf(VALUES.reshape(-1, 2)),
    "CRLF text": ovf().replace(b"\n", b"\r\n"),
    "CRLF binary": ovf(storage="<f4").replace(b"\n", b"\r\n"),
    "no line end after binary": ovf(storage="<f8").replace(b"\n# End: Data", b"# End: Data"),
    "no trailer after text": ovf().partition(b"# End: Data")[0],
    "no trailer after binary": ovf(storage="<f8").partition(b"\n# End: Data")[0],
    "CR text": ovf().replace(b"\n", b"\r"),
    "Ctrl-Z": ovf().partition(b"# End: Data")[0] + b"\x1a",
    **{
        encoding: ovf(Desc="Néel").decode().replace("\n", "\r\n").encode(encoding)
        for encoding in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "byte-order mark on binary": b"\xef\xbb\xbf" + ovf(storage="<f8"),
    "byte-order mark": b"\xef\xbb\xbf" + ovf(),
    "Latin-1 description": ovf(Desc="?").replace(b"?", b"N\xe9el \xff # Begin: Data Text"),
    "Fortran": ovf(xstepsize="0.2D+01").replace(b"71.0 72.0", b"7.1D+01 0.72+002"),
    "no meshtype": ovf(meshtype=None),
    "no base": ovf(**per_axis("base")),
    "no box": ovf(**NO_BOX),
    "no steps": ovf(**per_axis("stepsize")),
    "zero steps": ovf(**per_axis("stepsize", ZERO)),
    "vanishing step": ovf(xstepsize=1e-320),
    "only upper bounds": ovf(**per_axis("base"), **per_axis("min")),
    "steps from the base": ovf(**per_axis("stepsize"), **per_axis("max")),
    "box through the nodes": ovf(xstepsize=None, xmin=-3, xmax=3),
    "negative step": ovf(VALUES[:, :, ::-1], xstepsize=-2, xbase=3),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_dialect(read, name):
    assert_standard(read(DIALECTS[name]))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize(
    ("unit", "metres"), [("m", 1), ("um", 1e-6), ("µm", 1e-6), ("Å", 1e-10), ("Nanometers", 1e-9)]
)
def test_length_unit(read, unit, metres, encoding):
    grid = read(ovf(meshunit="?").replace(b"?", unit.encode(encoding)))
    assert_allclose(grid.cell_size, STEP * metres)


@pytest.mark.parametrize(
    "changes", [{"meshunit": None}, {"meshunit": "unknown"}, NO_BOX | per_axis("stepsize")]
)
def test_unknown_size(read, changes):
    grid = read(ovf(**changes))
    assert (grid.cell_size, grid.origin) == (None, (0, 0, 0))


def test_missing_thickness_keeps_the_size_in_the_plane(read):
    grid = read(ovf(zstepsize=None, **NO_BOX, **per_axis("base")))
    assert_allclose(grid.cell_size, [2e-9, 3e-9, 2e-9])
    assert grid.origin == (0, 0, 0)


def test_segments(read):
    looks_like_records = np.frombuffer(b"\n# End: Data\n# Begin: Data Text\n".ljust(576), "<f8")
    content = file_of(
        segment(looks_like_records, "<f8", valuemultiplier=2),
        segment(np.ones((24, 1)), ">f4", valuedim=1),
        segment(),
        segment(-VALUES, "<f4"),
    )
    assert_standard(read(content, 2))
    assert_standard(read(content, 3), -VALUES)
    with pytest.raises(InputError, match=r"4 segments.*`segment`, from 0 to 3"):
        read(content)
    for absent in (-1, 4):
        with pytest.raises(InputError, match=f"no segment {absent}"):
            read(content, absent)


@pytest.mark.parametrize("storage", ["text", ">f4"])
@pytest.mark.parametrize("steps", [STEP, [None] * 3, [1.7, 1e4, 0]], ids=["given", "none", "wrong"])
@pytest.mark.parametrize("missing", [[], [1, 10], range(0, 24, 4)], ids=["full", "holes", "edge"])
def test_irregular_mesh_on_a_grid(read, missing, steps, storage):
    rows = np.random.default_rng(0).permutation(np.delete(POINT_ROWS, missing, axis=0))
    expected = 2 * VALUES
    expected.reshape(-1, 3)[missing] = 0
    content = irregular(rows, storage, valuemultiplier=2, **per_axis("stepsize", steps))
    assert_standard(read(content), expected)


def test_irregular_layer_with_rounded_positions(read):
    rows = [[round(i / 3, 3), j / 2, 0, i, j, 1] for j in range(2) for i in range(90)]
    grid = read(irregular(rows, **NO_BOX, **per_axis("stepsize")))
    assert_array_equal(grid.values, np.reshape(rows, (1, 2, 90, 6))[..., 3:])
    assert_allclose(grid.cell_size[:2], [1e-9 / 3, 0.5e-9], rtol=1e-4)


def test_irregular_layer_with_noise_in_its_height(read):
    rows = [[1, 0, 0, *X], [3, 0, 1e-8, *Y]]
    grid = read(irregular(rows, xmin=0, ymin=None, zmin=0, zmax=1e-8, zstepsize=None))
    assert_array_equal(grid.values, [[[X, Y]]])


@pytest.mark.parametrize(("thickness", "decimals"), [(0, 15), (0, 1), (0.1, 15), (20, 1)])
def test_scattered_points(read, monkeypatch, thickness, decimals):
    monkeypatch.setattr(scattered, "MAX_RESAMPLED_CELLS", 1000)
    points = np.random.default_rng(1).uniform(0, (60, 30, thickness), (400, 3)).round(decimals)
    grid = read(irregular(np.hstack([points, points]), **per_axis("stepsize")))
    assert 700 < grid.values.size / 3 <= 1000
    index = np.indices(grid.values.shape[:3])[::-1].reshape(3, -1).T
    centres = 1e9 * (grid.origin + (index + 0.5) * grid.cell_size)
    assert_allclose(centres.mean(axis=0), (points.min(0) + points.max(0)) / 2, atol=1e-9)
    # Each vector is its own position, and distances do not depend on how ties are broken.
    shortest = np.linalg.norm(centres[:, None] - points, axis=-1).min(axis=1)
    assert_allclose(np.linalg.norm(centres - grid.values.reshape(-1, 3), axis=1), shortest)


REFUSALS = [
    ("empty", b""),
    ("not an OVF file", b"\x89HDF\r\n"),
    ("no '# Begin: Data'", ovf()[:100]),
    ("scalar field", ovf(np.ones((24, 1)), "<f8", valuedim=1)),
    ("valuedim is 2", ovf(np.ones((24, 2)), valuedim=2)),
    ("row 24 holds a non-finite", ovf().replace(b"72.0", b"nan")),
    ("row 2 holds a non-finite", ovf(np.where(VALUES == 5, np.inf, VALUES), "<f4")),
    ("non-finite", ovf(VALUES * 1e300, valuemultiplier=1e50)),
    ("check value", ovf(storage="<f4").replace(struct.pack("<f", 1234567), b"oops")),
    ("truncated", ovf(storage="<f8")[:-100]),
    ("truncated", ovf().partition(b"2.0\n# End: Data")[0]),
    ("promises 2 segments and holds 1", ovf().replace(b"count: 1", b"count: 2")),
    ("do not end after the 12 rows", ovf(storage="<f8", znodes=1)),
    ("too few", ovf(VALUES[:1])),
    ("holds 0 numbers", ovf(np.empty((0, 3)))),
    ("too many", ovf(znodes=1)),
    ("not a number", ovf().replace(b"72.0", b"72,0")),
    ("xnodes is -4", ovf(xnodes=-4)),
    ("xnodes is 0", ovf(xnodes=0)),
    ("xnodes is 4.5", ovf(xnodes=4.5)),
    ("xnodes is 1e+30", ovf(xnodes=10**30)),
    ("no ynodes", ovf(ynodes=None)),
    ("xstepsize is 'nan'", ovf(xstepsize="nan")),
    ("meshtype is 'polar'", ovf(meshtype="polar")),
    ("stored as 'binary2'", ovf().replace(b"Text", b"Binary 2")),
    ("every vector is zero", ovf(0 * VALUES)),
    ("absurdly far", irregular(POINT_ROWS * 1e300)),
    ("above the limit", irregular([[0, 0, 0, *Z], [2e4, 3e4, 0, *Z]])),
    ("only", ovf(storage="<f8", xnodes=10**4, ynodes=10**3)),
    ("too few", ovf(xnodes=10**4, ynodes=10**3)),
]


@pytest.mark.parametrize(("cause", "content"), REFUSALS, ids=[cause for cause, _ in REFUSALS])
def test_refusal_names_file_and_cause_and_allocates_little(read, cause, content):
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as refusal:
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    assert cause in str(refusal.value).partition("m.ovf: ")[2]


def test_paths(tmp_path):
    path = tmp_path / "m.ovf"
    for refused, cause in [(path, "no such file"), (tmp_path, "a folder")]:
        assert not is_ovf(refused)
        with pytest.raises(InputError, match=cause):
            read_ovf(refused)
    path.write_text("# OOMMF wrote these notes")
    assert not is_ovf(path)
    path = tmp_path / "m.txt"
    path.write_bytes(DIALECTS["byte-order mark"])
    assert is_ovf(path)
    os.truncate(path, 4 * 2**30 + 1)
    with pytest.raises(InputError, match="limit of 4 GiB"):
        read_ovf(path)
    path.unlink()


def test_written_bytes_follow_the_specification(tmp_path):
    write_ovf(tmp_path / "m.ovf", Grid(np.asfortranarray(VALUES), tuple(STEP), tuple(LOW)))
    header, data = (tmp_path / "m.ovf").read_bytes().split(b"# Begin: Data Binary 8\n")
    lines = header.decode("ascii").splitlines()
    assert lines[:3] == ["# OOMMF OVF 2.0", "# Segment count: 1", "# Begin: Segment"]
    assert (lines[3], lines[-1]) == ("# Begin: Header", "# End: Header")
    assert dict(line.removeprefix("# ").split(": ", 1) for line in lines[4:-1]) == {
        **{label: str(value) for label, value in RECORDS.items()},
        "meshunit": "m",
        "Title": "m",
        "Desc": "skyrmion_fenicsx format version: 1",
        "valuedim": "3",
        "valuelabels": "m_x m_y m_z",
        "valueunits": "1 1 1",
    }
    numbers = struct.pack("<73d", 123456789012345.0, *range(1, 73))
    assert data == numbers + b"\n# End: Data Binary 8\n# End: Segment\n"


def test_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "m.ovf"
    path.write_text("old")
    for target, grid, cause in [
        (path, Grid(VALUES * np.nan, None), "non-finite"),
        (path, Grid(VALUES[0], None), "have shape"),
        (path, Grid(VALUES, (1, 0, 1)), "cell size"),
        (tmp_path, Grid(VALUES, None), "a folder"),
        (tmp_path / "absent" / "m.ovf", Grid(VALUES, None), "cannot be written"),
    ]:
        with pytest.raises(InputError, match=cause):
            write_ovf(target, grid)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    values=numpy_strategies.arrays(
        np.float64,
        st.tuples(*[st.integers(1, 3)] * 3, st.just(3)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    ).filter(np.any),
    cell_size=st.none() | st.tuples(*[st.floats(1e-11, 1e-6)] * 3),
    origin=st.tuples(*[st.floats(-1e-6, 1e-6)] * 3),
)
def test_round_trip(tmp_path_factory, values, cell_size, origin):
    path = tmp_path_factory.getbasetemp() / "round_trip.ovf"
    write_ovf(path, Grid(values, cell_size, origin))
    grid = read_ovf(path)
    assert_array_equal(grid.values, values)
    assert grid.cell_size == cell_size
    assert_allclose(grid.origin, origin if cell_size else ZERO, atol=1e-21)
    directions = DirectionSampler(grid, (1, 1))(np.mgrid[-2:2:0.5, -2:2:0.5].reshape(2, -1).T)
    assert_allclose(np.linalg.norm(directions, axis=1), 1)


def assert_directions(layers, points, expected, cell_size=None):
    """On cells of 2 by 4, far from the origin."""
    sampler = DirectionSampler(Grid(np.array(layers), (2, 4, 1), (50, 60, 70)), cell_size)
    expected = expected / np.linalg.norm(expected, axis=1, keepdims=True)
    assert_allclose(sampler(np.array(points, float)), expected, atol=1e-14)


def test_directions_are_bilinear_in_unit_vectors():
    layers = [[[1e300 * X, 1e-300 * Y], [Z, -5 * X]]]
    points = [(-1, -2), (1, -2), (-1, 2), (-0.5, -1), (0, -4)]
    assert_directions(layers, points, [X, Y, Z, 8 * X + 3 * Y + 3 * Z, X + Y])
    assert_directions(layers, [(5, -0.5), (0, -0.5)], [Y, X + Y], cell_size=(10, 1))


def test_layers_are_averaged_and_cancellation_leaves_a_direction():
    layers = [[[9 * X, ZERO, ZERO]], [[Y, Z, Y]], [[ZERO, ZERO, -Y]]]
    assert_directions(layers, [(-2, 0), (0, 0), (2, 0)], [X + Y, Z, Y])
    assert_directions([[[Z, -Z]]], [(-1e-9, 0), (1e-9, 0), (0, 0)], [Z, -Z, Z])


BOUNDS = np.array([[-1.0, -1], [1, 1]])


@pytest.mark.parametrize(
    ("column", "start", "taken"),
    [
        ([Z, ZERO, Z + X / 2], Z + (Z + X / 2) / np.hypot(1, 0.5), None),
        ([Z, ZERO, X / 50 - Z], Z, "layer 0 alone"),
        ([ZERO, Z + X / 9, Z - X / 9, -Z], Z, "mean of layers 1 to 2"),
        ([Z - 9 * X, Z - X, Z, Z + X, Z + 9 * X], Z, "layer 2 alone"),
    ],
)
def test_layers_that_disagree_are_not_averaged(column, start, taken, tmp_path):
    write_ovf(tmp_path / "m.ovf", Grid(np.array(column)[:, None, None], (2, 2, 1)))
    warnings = []
    directions = read_directions(tmp_path / "m.ovf", BOUNDS, warnings.append)
    assert_allclose(directions(np.zeros((1, 2)))[0], start / np.linalg.norm(start), atol=1e-14)
    assert [taken in warning for warning in warnings] == [True] * bool(taken)


def test_each_magnetic_layer_can_be_sampled():
    grid = Grid(np.array([ZERO, X, X, ZERO, X, -X])[:, None, None], (1, 1, 1))
    layers = magnetic_layers(grid.values)
    assert layers == [slice(1, 3), slice(4, 5), slice(5, 6)]
    found = [DirectionSampler(grid, sheets=layer)(np.zeros((1, 2)))[0] for layer in layers]
    assert_array_equal(found, [X, X, -X])


SOUND_FILES = [
    *(ovf(storage=storage, valuemultiplier=2) for storage in ("text", "<f4", ">f8")),
    *(irregular(POINT_ROWS, storage) for storage in ("text", "<f4")),
    ovf().decode().encode("utf-16"),
]
SCRAPS = b"0 -1 1e89 1e-89 1e999 nan 999999999999 # ## : - . e \0 \xff \xef\xbb\xbf".split()
SCRAPS += [b"", b" ", b"\n", b"\r", b"\n# Begin: Data Text\n", b"\n# Begin: Data Binary 4\n"]


def damaged(content, random):
    words = list(re.finditer(rb"[^\s:]+", content))
    values = list(re.finditer(rb"(?<=: )[^\n]+", content))
    lines = list(re.finditer(rb"[^\n]*\n", content))
    at = random.randrange(len(content) + 1)
    spans = [random.choice(found).span() for found in (words, values, values, lines) if found]
    start, end = random.choice([*spans, (at, at), (at, at + 1), (at, len(content))])
    new = random.choice([*SCRAPS, 2 * content[start:end], random.randbytes(end - start)])
    return content[:start] + new + content[end:]


@pytest.mark.parametrize("seed", range(len(SOUND_FILES)))
def test_a_damaged_file_starts_a_film_or_is_refused_by_name(seed, tmp_path):
    random, path, outcomes = Random(seed), tmp_path / "m.ovf", set()
    points = np.mgrid[-5:6:2, -5:6:2].reshape(2, -1).T * 1e-9
    for _ in range(200):
        content = SOUND_FILES[seed]
        for _ in range(random.randint(1, 3)):
            content = damaged(content, random)
        path.write_bytes(content)
        try:
            directions = read_directions(path, 5e-9 * BOUNDS, lambda _: None)(points)
        except InputError as refusal:
            outcomes.add("named" if "m.ovf" in str(refusal) else str(refusal))
        else:
            assert_allclose(np.linalg.norm(directions, axis=1), 1)
            outcomes.add("read")
    assert outcomes == {"named", "read"}


def test_outside_the_sample_takes_the_nearest_cell():
    layers = [[[ZERO, X, ZERO], [Y, ZERO, ZERO], [ZERO, ZERO, Z]]]
    points = [(-2, -4), (0, 0), (-9, -4), (90, -4), (0, -50)]
    assert_directions(layers, points, [X, Y, Y, Z, X])


def test_sampler_refusals_and_no_points():
    with pytest.raises(InputError, match="every vector is zero"):
        DirectionSampler(Grid(0 * VALUES, (1, 1, 1)))
    with pytest.raises(InputError, match="no length unit"):
        DirectionSampler(Grid(VALUES, None))
    assert DirectionSampler(Grid(VALUES, None), (1, 1))(np.empty((0, 2))).shape == (0, 3)


def test_import_loads_neither_scipy_nor_mpi():
    check = "import sys, skyrmion_fenicsx.io.ovf; assert not {'scipy', 'mpi4py'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
