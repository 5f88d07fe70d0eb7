"""The scheme whose projection never raises the energy."""

import runpy

import numpy as np
import pytest
import reference as ref
from hypothesis import given
from hypothesis import strategies as st
from reference import cobalt_disk
from support import ROOT, slope, square

import skyrmion_fenicsx as sk

COVARIANT = {"scheme": "covariant"}


def test_the_energy_falls_on_the_papers_counterexample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = runpy.run_path(str(ROOT / "demos/counterexamples.py"))
    assert found["rise"] > 0 > found["covariant_rise"]


@given(
    seed=st.integers(0, 999),
    kappa=st.floats(-6, 6),
    gamma=st.floats(-4, 4),
    dmi=st.sampled_from(["bulk", "interfacial", "D2d"]),
    field=st.sampled_from([None, (0.3, 0, -1)]),
)
def test_no_step_raises_the_energy_or_is_halved(seed, kappa, gamma, dmi, field):
    film = sk.Film(square(5), sk.Model(kappa, gamma, dmi=dmi), field=field, **COVARIANT)
    options = {"method": "tangent-plane", "saddles": "ignore", "max_iterations": 12}
    result = sk.minimize(film, sk.initial.Random(seed), **options)
    assert result.angle_condition.holds
    assert result.halvings == 0
    # Each step gains at least what the paper's lemma gives before the projection.
    gains = -np.diff(result.history["surrogate_energy"])
    assert (gains >= result.history["update_energy"][:-1] * (1 - 1e-6) - 1e-10).all()


@pytest.mark.parametrize("strength", [3, 4])
def test_it_converges_at_second_order(strength):
    sizes = [1.6e-9, 0.8e-9, 0.4e-9]
    results = [ref.skyrmion(cobalt_disk(strength, mesh_size=size, **COVARIANT)) for size in sizes]
    errors = np.array(
        [ref.errors(result, *ref.COBALT_SKYRMION[strength][:2]) for result in results]
    )
    spacings = [result.nodes**-0.5 for result in results]
    assert [slope(spacings, column) for column in errors.T] == pytest.approx([2, 2], abs=0.2)
    assert errors[-1].max() < 2e-3


@pytest.mark.parametrize("strength", range(7))
def test_it_gives_the_papers_states(strength):
    film = cobalt_disk(strength, mesh_size=1.6e-9, **COVARIANT)
    options = {"method": "tangent-plane", "tolerance": 1e-4, "saddles": "ignore"}
    uniform, bubble = (sk.minimize(film, s, **options) for s in (None, sk.initial.Bubble(15e-9)))
    assert (uniform.texture, bubble.texture) == (
        "uniform",
        "skyrmion" if strength > 2 else "uniform",
    )
    assert uniform.halvings == bubble.halvings == 0


@pytest.mark.parallel
def test_it_adapts_at_first_order_and_refuses_the_second():
    result = ref.skyrmion(cobalt_disk(4, accuracy=5e-3, **COVARIANT), saddles="escape", modes=1)
    assert (result.order, result.stability.verdict) == (1, "minimum")
    assert max(ref.errors(result, *ref.COBALT_SKYRMION[4][:2])) < 5e-3
    assert result.frequencies[0] == pytest.approx(2.303e9, rel=0.03)
    with pytest.raises(sk.InputError, match=r"mesh\.scheme.*first-order"):
        cobalt_disk(4, order=2, **COVARIANT)


@pytest.mark.parametrize("scheme", ["paper", "covariant"])
@pytest.mark.parametrize("kappa", [1e-8, 1e-6, 6e-5])
def test_a_faint_dmi_does_not_break_the_step(kappa, scheme):
    film = sk.Film(square(5), sk.Model(kappa, 0), scheme=scheme)
    result = sk.minimize(film, sk.initial.Random(0), method="tangent-plane", saddles="ignore")
    assert (result.converged, result.energy) == (True, pytest.approx(0, abs=1e-6))
