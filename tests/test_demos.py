"""The demos run, and show what they say."""

import runpy

import numpy as np
import pytest
import reference as ref
from matplotlib.image import imread
from support import ROOT

import skyrmion_fenicsx as sk

PAPER = {
    "uniform": ["uniform"] * 7 + ["stripes"] * 2,
    "bubble": ["uniform"] * 3 + ["skyrmion"] * 4 + ["stripes target", "target"],
}


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda name: runpy.run_path(str(ROOT / "demos" / f"{name}.py"))


def test_first_skyrmion(demo, tmp_path):
    assert max(ref.errors(demo("first_skyrmion")["result"], *ref.COBALT_SKYRMION[4][:2])) < 3e-3
    assert (tmp_path / "skyrmion.png").exists()


@pytest.mark.parametrize("strength", range(9))
@pytest.mark.parametrize("start", PAPER)
def test_the_papers_states(start, strength, demo):
    relax = demo("paper_experiment")["relax"]
    result = relax(start, strength)
    assert result.converged
    assert result.texture in PAPER[start][strength].split()
    if strength == 7:  # a turn of the pattern is flat
        for order in (1, 2):
            refined = sk.minimize(ref.cobalt_disk(7, mesh_size=order * 1e-9, order=order), result)
            assert refined.stability.verdict == "degenerate"
    if strength <= 6:
        fast = relax(start, strength, "accelerated")
        assert fast.texture == result.texture
        assert fast.surrogate_energy == pytest.approx(result.surrogate_energy, abs=1e-4)


def test_counterexamples(demo):
    found = demo("counterexamples")
    assert found["unlumped"][1] > found["unlumped"][0]
    assert found["lumped"][1] < found["lumped"][0]
    assert found["rise"] == pytest.approx(8.490687e-6, abs=1e-12)


def test_convergence(demo):
    slopes = demo("convergence")["slopes"]
    for order in (1, 2):
        assert slopes["energy", order] == pytest.approx(2 * order, rel=0.05)
        assert slopes["radius", order] > 1.9 * order


def test_own_mesh(demo):
    found = demo("own_mesh")
    assert found["result"].texture == "skyrmion"
    assert found["energies"] == found["result"].history["surrogate_energy"].tolist()
    assert found["moment"] == pytest.approx(64 * found["result"].mean_m[2])
    assert found["step"].update_energy < 1.01e-10


def test_defect(demo):
    found = demo("defect")
    assert found["core"][2] < -0.999
    assert (
        found["held"].stability.lowest_eigenvalue > 10 * found["free"].stability.lowest_eigenvalue
    )


def test_ovf_restart(demo):
    found = demo("ovf_restart")
    assert found["again"].radius == pytest.approx(found["first"].radius, rel=1e-4)


def test_hysteresis(demo):
    assert demo("hysteresis")["switching_fields"] == pytest.approx([-0.5, 0.5], abs=0.036)


def test_breathing_mode(demo):
    found = demo("breathing_mode")
    result, index = found["result"], found["breathing"]
    assert result.frequencies[index] == pytest.approx(11.449e9, rel=1e-3)
    assert np.sort(np.abs(found["moments"]))[-2] < 0.05 * abs(found["moments"][index])


def test_phase_diagram(demo, tmp_path):
    rows = demo("phase_diagram")["main"](count=3)
    assert [row["texture"] for row in rows if row["field.B"] == 0][:2] == ["uniform", "skyrmion"]
    assert (tmp_path / "phases.out/sweep.png").exists()


def test_the_target_lies_between_the_horseshoe_and_the_helix(demo):
    found = demo("horseshoe_or_target")["main"]([(2, 3.0)], ["lone horseshoe", "target", "helix"])
    horseshoe, target, helix = found.values()
    assert [result.texture for result in found.values()] == ["stripes", "target", "stripes"]
    assert target.stability.verdict == "minimum"
    assert ref.energy(target) == pytest.approx(ref.COBALT_TARGET[7][0], rel=1e-3)
    assert horseshoe.energy > target.energy > helix.energy


def test_polycrystal(demo, tmp_path):
    found = demo("polycrystal")
    free, pinned = found["free"], found["pinned"]
    assert (free.stability.verdict, pinned.stability.verdict) == ("degenerate", "minimum")
    assert np.hypot(pinned.skyrmions[0].x, pinned.skyrmions[0].y) > 2e-9
    red, green, blue = imread(tmp_path / "polycrystal.png")[200:-300, 400:-400, :3].T
    assert np.mean((abs(red - 0.75) < 0.01) & (red == green) & (red == blue)) > 1e-3


def test_synthetic_antiferromagnet(demo):
    assert [one.charge for one in demo("synthetic_antiferromagnet")["result"].skyrmions] == [-1, 1]


def test_ten_layers(demo):
    found = demo("ten_layers")
    result = found["result"]
    assert sk.minimize(found["film"], result, saddles="ignore").warnings == ()
    assert (result.converged, [one.layer for one in result.skyrmions]) == (True, list(range(10)))
    # Under a down core the flux leads outward, and above it inward.
    assert np.cos([result.skyrmions[i].helicity for i in (0, -1)]) == pytest.approx(
        [1, -1], abs=0.1
    )


def test_the_critical_fields_of_the_lattice(demo):
    assert demo("lattice_phases")["critical_fields"]() == pytest.approx(
        (0.230215, 0.801318), rel=5e-3
    )


def test_three_fields_tell_exchange_from_dmi(demo):
    found = demo("fit_exchange_and_dmi")["result"].fit
    for key, true in {"material.A": 15e-12, "material.D": 4e-3}.items():
        assert abs(found.values[key] - true) < found.errors[key] < 0.2 * true


def test_pinning_energy(demo, tmp_path):
    found = demo("pinning_energy")
    barrier = found["result"].barrier
    assert barrier.forward == pytest.approx(barrier.reverse, rel=1e-2, abs=0)
    for thumbnail in found["figure"].axes[1:]:
        assert thumbnail.get_xlim() == pytest.approx((-40e-9, 40e-9), rel=0.05, abs=0)
        places = [circle.center[0] * 1e9 for circle in thumbnail.patches[-2:]]
        assert places == pytest.approx([-16, 16])
    assert (tmp_path / "pinning_energy.png").exists()
