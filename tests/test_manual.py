"""The manual's examples run, and give what it says."""

import json
import re

import pytest
import reference as ref
from support import ROOT, skyrmion, write_case


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


@pytest.mark.parametrize(
    ("page", "radius"),
    [("README.md", ref.COBALT_SKYRMION[4][1]), ("docs/other-codes.md", 17.93334)],
)
def test_whole_cases(page, radius, tmp_path):
    case = write_case(tmp_path, blocks(page, "toml")[0])
    assert skyrmion("run", case, "--set", "output.pictures=false") == 0
    summary = json.loads((tmp_path / "case.out/summary.json").read_text())
    assert summary["radius"] * 1e9 == pytest.approx(radius, rel=1e-3)
    assert (summary["stability"]["verdict"], summary["warnings"]) == ("minimum", [])
    assert f"{radius:.2f} nm" in (ROOT / page).read_text()


@pytest.mark.parametrize(
    ("page", "find", "exact"),
    [
        ("docs/periodic.md", lambda summary: summary["size"][0], 7.43528),
        ("docs/layers.md", lambda summary: summary["radius"] * 1e9, 6.905648),
    ],
)
def test_cells_and_stacks(page, find, exact, tmp_path, capsys):
    assert skyrmion("run", write_case(tmp_path, blocks(page, "toml")[0]), "--json") == 0
    summary = json.loads(capsys.readouterr().out)
    assert (find(summary), summary["warnings"]) == (pytest.approx(exact, rel=1e-3), [])
    assert f"{exact:.2f}" in (ROOT / page).read_text()


def test_the_tables_of_the_reference_make_a_case(tmp_path, capsys):
    material = "[material]" + blocks("README.md", "toml")[0].partition("[material]")[2]
    pages = ("docs/case-file.md", "docs/method.md", "docs/sweeps.md")
    tables = [table for page in pages for table in blocks(page, "toml")]
    assert skyrmion("check", write_case(tmp_path, "\n".join([material, *tables]))) == 0
    assert "14 points" in capsys.readouterr().out


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = {}
    exec("\n".join(blocks("docs/python.md", "python")), found)
    radii = [row["radius"] * 1e9 for row in found["rows"]]
    assert radii[0] == pytest.approx(ref.COBALT_SKYRMION[4][1], rel=1e-3)
    assert radii == sorted(radii, reverse=True)
