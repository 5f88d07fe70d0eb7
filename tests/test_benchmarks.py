"""The benchmarks are too long to run here, but they must load, and report what they reuse."""

import subprocess

import pytest
from support import ROOT, command


@pytest.mark.parametrize(
    ("module", "name"), [("benchmarks", "grains"), ("benchmarks.peers", "escape")]
)
def test_they_list_their_parts(module, name):
    done = benchmarks(module, "--help")
    assert (done.returncode, name in done.stdout) == (0, True), done.stderr


def benchmarks(*arguments):
    return subprocess.run(
        command("-m", *map(str, arguments)), cwd=ROOT, capture_output=True, text=True
    )


def test_a_release_is_timed_once_and_its_figure_is_marked_when_reused(tmp_path):
    kept = tmp_path / "release.json"
    options = ["--release", ROOT, "--job", "small", "--repeats", 1, "--keep-release", kept]
    for is_reused in (False, True):
        done = benchmarks("benchmarks", "release", *options)
        assert done.stdout.count("radius 17.") == 2, done.stderr
        assert ("from an earlier run" in done.stdout) == is_reused


def test_earlier_peers_are_merged_and_a_run_cut_off_gives_a_bound(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.peers import __main__ as main
    from benchmarks.peers import record, search, table

    name, setting = "cobalt_at_4", record.setting(2, {})
    runs = {
        "oommf": search.Sample(1.0, 1.0, 0.0, 4.0, 1),
        "magnumnp": search.Sample(1.0, None, None, 6.0, 1, is_cut_off=True),
    }
    for peer, run in runs.items():
        record.Record({}, setting, samples={name: {peer: [run]}}).save(tmp_path / peer)
    merged = main._earlier_peers(main._parser(), [tmp_path / peer for peer in runs], [name])
    merged.our_setting = setting
    merged.samples[name]["fixed_mesh"] = [search.Sample(5.0, 1e-6, 0.0, 2.0, 1)]
    assert f"| {name} | > 3 | – | 2 | – |" in table.markdown(merged)
