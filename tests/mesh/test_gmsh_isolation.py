"""Nothing in a geometry file harms the run, the user's files or the user's own gmsh."""

import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gmsh
import numpy as np
import pytest
from support import COMM

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.mesh.files.reading import files_read, mesh_script, read_mesh, script_bounds
from skyrmion_fenicsx.mesh.gmsh_process import run_gmsh

OCC = 'SetFactory("OpenCASCADE");\n'
SQUARE = OCC + "Rectangle(1) = {0, 0, 0, 4, 4};\n"
MESH = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 1 "côté"
$EndPhysicalNames
$Nodes
3
1 0 0 0
2 4 0 0
3 0 4 0
$EndNodes
$Elements
1
1 2 2 1 1 1 2 3
$EndElements
"""
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]


def saved(path, text, encoding="utf-8", line_end="\n"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.replace("\n", line_end).encode(encoding))
    return sk.MeshFile(path)


def area_of(source):
    return mesh_script(source, 2, 1).areas.sum()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "ending",
    [
        'Mesh 2;\nSave "film.msh";\nExit;\n',
        'Mesh 2; Save StrCat(CurrentDirectory,\n "film", ".msh"); Print "film.png"; Exit;',
        'Mesh 2; RefineMesh; SetOrder 2; OptimizeMesh "HighOrder"; PartitionMesh 2;',
        "Mesh 2; Plugin(SimplePartition).NumSlicesX = 2; Plugin(SimplePartition).Run;",
        "If (1)\nExit;\nEndIf\nDisk(2) = {9, 9, 0, 1};\n",
        'Include "leave.geo";\nDisk(2) = {9, 9, 0, 1};\n',
        'name = "leave"; Include StrCat(name, ".geo");\nDisk(2) = {9, 9, 0, 1};\n',
        '// Exit;\n/* Save "a; */ Printf("Exit; Include "); Saved = 1; Print.Width = 9;',
        'General.Terminal = 1; Printf("hello"); SystemCall "echo hello";',
    ],
)
def test_a_script_that_saves_and_exits_gives_its_film_and_nothing_else(ending, tmp_path, capfd):
    saved(tmp_path / "film.msh", "the user's")
    saved(tmp_path / "leave.geo", 'Save "film.msh";\nExit;\n')
    source = saved(tmp_path / "film.geo", SQUARE + ending)
    before = contents(tmp_path)
    assert area_of(source) == pytest.approx(16)
    assert contents(tmp_path) == before
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Exit 3;", "status 3.*Exit"),
        ('Include "absent.geo";', "Include needs .*absent.geo"),
        ('Include "film.geo";', "gmsh (crashed|failed)"),
        ('Save\n"a.msh";\nDisk(2) = {0, 0, 0, r};', "'film.geo', line 5.*'r'"),
        ("General.AbortOnError = 0;\nDisk(2) = {9, 9, 0, r};", "gmsh failed"),
        ("// \N{MINUS SIGN}\nx = \N{MINUS SIGN}1;", "film.geo: line 4.*MINUS SIGN"),
        ("x = 1;\N{ZERO WIDTH SPACE}", "film.geo: line 3.*ZERO WIDTH SPACE"),
    ],
)
def test_a_faulty_script_is_named_and_leaves_no_state(text, words, tmp_path):
    opening = "a = 1;\nb = 2;\n" if '"film.geo"' in text else SQUARE
    with pytest.raises(sk.InputError, match=words):
        area_of(saved(tmp_path / "film.geo", opening + text))
    assert area_of(saved(tmp_path / "film.geo", SQUARE)) == pytest.approx(16)


def test_a_crash_is_named():
    with pytest.raises(sk.InputError, match=r"gmsh crashed \(Abort"):
        run_gmsh(os.abort, is_trusted=False)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends(encoding, line_end, tmp_path):
    save = partial(saved, encoding=encoding, line_end=line_end)
    save(tmp_path / "parts" / "size.geo", "// in µm\nwidth\u00a0= 4;")
    save(tmp_path / "parts" / "é.geo", 'Include "../parts/size.geo";\n')
    text = 'Include "parts/é.geo";\nRectangle(1) = {0, 0, 0, width, 2};\n'
    source = save(tmp_path / "film.geo", OCC + text + 'Physical Surface("côté") = {1};')
    for mesh in (mesh_script(source, 2, 1), read_mesh(save(tmp_path / "film.msh", MESH))):
        assert mesh.areas[mesh.groups["côté"].cells].sum() == pytest.approx(8)
    assert {path.name for path in files_read(source)} == {"film.geo", "é.geo", "size.geo"}


def test_other_files_are_found_beside_the_script(tmp_path):
    saved(tmp_path / "sizes.txt", "3 5")
    saved(tmp_path / "part_1.geo", "scale = 2;\n", "utf-16")
    text = """
    s[] = ListFromFile("sizes.txt");
    Merge Sprintf("part_%g.geo", 1);
    If (FileExists("absent.geo")) Include "absent.geo"; EndIf
    made = "made.geo";
    Printf("extra = %g;", (2) > 1) > Str(made);
    Include "made.geo";
    Rectangle(1) = {0, 0, 0, scale * s[0], s[1] + extra};
    """
    source = saved(tmp_path / "film.geo", OCC + text)
    assert script_bounds(source) == pytest.approx(np.array([[0, 0], [6, 6]]))
    assert tmp_path / "sizes.txt" in files_read(source)


def test_reading_a_mesh_runs_no_script(tmp_path):
    command = f'SystemCall "touch {tmp_path}/ran";\n'
    saved(tmp_path / "film.msh.opt", command)
    assert read_mesh(saved(tmp_path / "film.msh", MESH)).areas.sum() == 8
    with pytest.raises(sk.InputError, match="not a gmsh mesh"):
        read_mesh(saved(tmp_path / "film.msh", f"$x;\n{command}{MESH}"))
    assert not (tmp_path / "ran").exists()


def test_the_users_session_and_ours_do_not_meet(tmp_path):
    text = OCC + "DefineConstant[R = %g];\nDisk(1) = {0, 0, 0, R};\nMesh.Algorithm = 1;\n"
    gmsh.initialize(interruptible=False)
    try:
        gmsh.parser.setNumber("R", [7])
        gmsh.option.setNumber("Mesh.Algorithm", 5)
        for radius in (40, 100):
            assert script_bounds(saved(tmp_path / "a.geo", text % radius))[1, 0] == radius
        assert list(gmsh.parser.getNumber("R")) == [7]
        assert gmsh.option.getNumber("Mesh.Algorithm") == 5
        assert not run_gmsh(gmsh.isInitialized, is_trusted=True)
    finally:
        gmsh.parser.clear()
        gmsh.finalize()


def test_only_a_trusted_job_of_the_main_thread_stays_in_this_process():
    assert run_gmsh(os.getpid, is_trusted=True) == os.getpid()
    assert run_gmsh(os.getpid, is_trusted=False) != os.getpid()
    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(run_gmsh, os.getpid, is_trusted=True) for _ in range(2)]
    assert len({os.getpid(), *(job.result() for job in jobs)}) == 3


def test_the_child_imports_little():
    check = "import sys, skyrmion_fenicsx.mesh.files.jobs, skyrmion_fenicsx.mesh.gmsh_server\n"
    check += "assert not {'scipy', 'mpi4py', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parallel
def test_every_rank_hears_of_an_exit(folder):
    if COMM.rank == 0:
        saved(folder / "film.geo", SQUARE + "Exit 3;")
    COMM.barrier()
    with pytest.raises(sk.InputError, match="status 3"):
        sk.minimize(sk.Film(sk.MeshFile(folder / "film.geo"), sk.Model(0, -1)))


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout
    return state.strip()[:1] not in ("", "Z")


@pytest.mark.skipif(not shutil.which("ps"), reason="needs ps")
@pytest.mark.parametrize(
    ("command", "number", "status"),
    [
        ("run", signal.SIGTERM, 143),
        ("run", signal.SIGINT, 130),
        ("check", signal.SIGTERM, -15),
        ("run", signal.SIGKILL, -9),
    ],
)
def test_a_signal_ends_a_script_that_hangs(command, number, status, tmp_path):
    saved(tmp_path / "film.geo", SQUARE + 'SystemCall "echo $PPID > pid";\nSleep 600;\n')
    saved(tmp_path / "case.toml", '[geometry]\nfile = "film.geo"\n[model]\nkappa = 0\nmu = -1\n')
    pid = tmp_path / "pid"
    arguments = [sys.executable, "-m", "skyrmion_fenicsx", command, "case.toml"]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: process.poll() is not None or (pid.exists() and pid.read_text()))
            assert is_running(pid.read_text().strip())
            process.send_signal(number)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == status
    wait_until(lambda: not is_running(pid.read_text().strip()))
