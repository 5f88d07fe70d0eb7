"""Saved and exported states, and starting from them."""

import errno

import h5py
import numpy as np
import pytest
import pyvista
import reference as ref
import support
from reference import cobalt_disk, skyrmion
from support import ROOT, launch, nodal, write_case

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.io import saved_state
from skyrmion_fenicsx.io.ovf import read_ovf


def relaxed(order=1, dmi="interfacial"):
    return skyrmion(cobalt_disk(4, dmi, mesh_size=2e-9 * order, order=order))


def in_order(grid):
    rows = np.argsort(grid.points[:, 0] + np.pi * 1e-3 * grid.points[:, 1])
    return grid.points[rows, :2], grid["m"][rows]


@pytest.mark.parallel
@pytest.mark.parametrize("order", [1, 2])
def test_a_saved_state_is_read_back_exactly(order, folder):
    result = relaxed(order)
    result.save(folder / "state.vtkhdf")
    assert np.array_equal(nodal(sk.load(folder / "state.vtkhdf").m)[1], nodal(result.m)[1])
    film = cobalt_disk(4, "interfacial", mesh_size=2e-9 * order, order=order)
    again = sk.minimize(film, sk.initial.File(folder / "state.vtkhdf"))
    assert (again.iterations, again.converged) == (0, True)


@pytest.mark.parametrize("suffix", [".vtkhdf", ".vtu"])
@pytest.mark.parametrize("order", [1, 2])
def test_vtk_reads_it(order, suffix, tmp_path):
    result, path = relaxed(order), tmp_path / f"state{suffix}"
    (result.save if suffix == ".vtkhdf" else result.export)(path)
    grid = pyvista.read(path)
    assert grid.GetPointData().GetVectors().GetName() == "m"
    x, m = in_order(grid)
    assert x == pytest.approx(nodal(result.m)[0], rel=0, abs=1e-21)
    assert np.array_equal(m, nodal(result.m)[1])
    assert grid.scale(1e9).compute_cell_sizes()["Area"].sum() == pytest.approx(
        1600 * np.pi, rel=1e-3
    )


def test_a_state_from_three_ranks_is_exact_on_two_and_on_one(tmp_path):
    case = write_case(tmp_path)
    assert launch("run", case, "--out", tmp_path / "three", ranks=3).returncode == 0
    start = ["--set", "initial={file='three/state.vtkhdf'}", "--set", "solver.max_iterations=0"]
    assert launch("run", case, "--out", tmp_path / "two", *start, ranks=2).returncode == 0
    three, two = (in_order(pyvista.read(tmp_path / f"{n}/state.vtkhdf")) for n in ("three", "two"))
    assert np.array_equal(three[1], two[1])
    assert np.array_equal(three[1], nodal(sk.load(tmp_path / "three/state.vtkhdf").m)[1])


@pytest.mark.parallel
@pytest.mark.parametrize("order", [1, 2])
def test_format_1_stays_readable(order):
    """The stored files hold `swirl` on the square of `support`, in 2 × 2 cells."""
    x, m = nodal(sk.load(ROOT / f"tests/stored/format_1_order_{order}.vtkhdf").m)
    expected = np.transpose(support.swirl(x.T))
    assert len(x) == (2 * order + 1) ** 2
    assert m == pytest.approx(expected / np.linalg.norm(expected, axis=1)[:, None], abs=1e-14)


@pytest.mark.parallel
def test_a_state_starts_another_mesh_and_shape(folder):
    relaxed().save(folder / "state.vtkhdf")
    start = sk.initial.File(folder / "state.vtkhdf")
    finer = sk.minimize(cobalt_disk(4, "interfacial", mesh_size=3e-9, order=2), start)
    assert max(ref.errors(finer, *ref.COBALT_SKYRMION[4][:2])) < 2e-4
    track = sk.Film(sk.Rectangle((120e-9, 70e-9)), ref.cobalt(4, "interfacial"), mesh_size=2e-9)
    moved = sk.minimize(track, start, max_iterations=0)
    assert moved.radius == pytest.approx(finer.radius, rel=0.01)
    assert "does not cover the film" in moved.warnings[0]


@pytest.mark.parallel
@pytest.mark.parametrize("dmi", ["interfacial", "bulk"])
def test_an_ovf_round_trip(dmi, folder):
    result = relaxed(2, dmi)
    result.export(folder / "m.ovf", cell_size="0.5 nm")
    grid = read_ovf(folder / "m.ovf")
    assert grid.values.shape == (1, 160, 160, 3)
    assert grid.cell_size == pytest.approx((0.5e-9, 0.5e-9, 1e-9), abs=0)
    assert grid.values[0, 0, 0].tolist() == [0, 0, 0]
    wall = (1, 0) if dmi == "interfacial" else (0, 1)
    assert grid.values[0, 80, 115, :2] == pytest.approx(wall, abs=0.02)

    film = cobalt_disk(4, dmi, mesh_size=4e-9, order=2)
    start = sk.minimize(film, sk.initial.File(folder / "m.ovf"), max_iterations=0)
    assert start.radius == pytest.approx(result.radius, rel=1e-3)
    again = sk.minimize(film, start)
    assert (again.energy, again.radius) == pytest.approx(
        (result.energy, result.radius), rel=1e-5, abs=0
    )


def test_the_export_command(tmp_path, capsys):
    relaxed().save(tmp_path / "state.vtkhdf")
    assert support.skyrmion("export", tmp_path, tmp_path / "m.ovf") == 0
    assert read_ovf(tmp_path / "m.ovf").values.shape == (1, 40, 40, 3)
    assert support.skyrmion("export", tmp_path, tmp_path / "m.xyz") == 2
    assert ".ovf, .vtu" in capsys.readouterr().err


@pytest.mark.parametrize("damage", ["cut", "newer", "foreign"])
def test_a_bad_state_is_refused(damage, tmp_path):
    path = tmp_path / "state.vtkhdf"
    relaxed().save(path)
    if damage == "cut":
        path.write_bytes(path.read_bytes()[:5000])
    else:
        with h5py.File(path, "r+" if damage == "newer" else "w") as file:
            file.attrs["format"] = 3
    words = {"cut": "damaged", "newer": "Upgrade", "foreign": "not a state"}[damage]
    with pytest.raises(sk.InputError, match=f"state.vtkhdf.*{words}"):
        sk.load(path)


@pytest.mark.parametrize("nodes", [slice(None), slice(3, 4)])
def test_a_state_with_zero_vectors_is_refused(nodes, tmp_path):
    relaxed().save(tmp_path / "state.vtkhdf")
    with h5py.File(tmp_path / "state.vtkhdf", "r+") as file:
        file["VTKHDF/PointData/m"][nodes] = 0
    with pytest.raises(sk.InputError, match=r"state\.vtkhdf.*m is zero"):
        sk.load(tmp_path / "state.vtkhdf")


@pytest.mark.parallel
def test_a_folder_stands_for_its_state(folder):
    result = relaxed()
    (folder / "point_0000").mkdir(exist_ok=True)
    result.save(folder / "point_0000/state.vtkhdf")
    assert np.array_equal(nodal(sk.load(folder / "point_0000").m)[1], nodal(result.m)[1])
    with pytest.raises(sk.InputError, match=r"holds no state\.vtkhdf.*point_0000/state\.vtkhdf"):
        sk.load(folder)


@pytest.mark.parallel
def test_a_failed_save_leaves_the_old_file_and_no_rank_waiting(folder, monkeypatch):
    result, path = relaxed(), folder / "state.vtkhdf"
    result.save(path)
    before = path.read_bytes()

    def fill_the_disk(stream, *_):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(saved_state, "_write", fill_the_disk)
    with pytest.raises(OSError, match=r"No space.*state\.vtkhdf"):
        result.save(path)
    assert (list(folder.iterdir()), path.read_bytes()) == ([path], before)
