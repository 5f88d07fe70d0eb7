"""Material values that vary from place to place."""

import math

import numpy as np
import pytest
import reference as ref
from reference import cobalt_disk, skyrmion
from scipy.spatial import KDTree
from support import CASE, COMM, nodal, write_case
from support import skyrmion as run

import skyrmion_fenicsx as sk
from skyrmion_fenicsx.model.grains import Tessellation
from skyrmion_fenicsx.studies.starting import assembled

ROUGH = sk.Grains("15 nm", seed=3, spread={"K": "10 %", "D": "0.2 mJ/m^2", "easy_axis": "3 deg"})


def test_grains_with_no_spread_change_nothing():
    plain, grainy = (
        skyrmion(cobalt_disk(4, mesh_size=2e-9, grains=grains))
        for grains in (None, sk.Grains(15e-9, spread={"K": "0 %"}))
    )
    assert grainy.energy_terms == pytest.approx(plain.energy_terms, rel=1e-9, abs=0)


@pytest.mark.parallel
def test_a_seed_gives_the_same_grains_on_any_mesh_and_ranks():
    x = np.random.default_rng(0).uniform(-28e-9, 28e-9, (500, 2))

    def anisotropy(grains=ROUGH, **options):
        """That of the cell nearest to each point."""
        energy = assembled(cobalt_disk(4, grains=grains, **options), None)[2]
        space, layout = energy.space, energy.layouts[0]
        own = np.c_[space.cell_x[:, :3].mean(axis=1), layout.by_cell(layout.media["K"])]
        cells = np.concatenate(space.comm.allgather(own))
        return cells[KDTree(cells[:, :2]).query(x)[1], 2]

    fine = anisotropy(mesh_size=1e-9)
    assert (anisotropy(mesh_size=1e-9, comm=COMM.Split(COMM.rank)) == fine).all()
    # They differ only within a cell of a border.
    assert np.mean(anisotropy(mesh_size=1.5e-9, order=2) == fine) > 0.9
    assert np.mean(anisotropy(ROUGH.replace(seed=4), mesh_size=1e-9) == fine) == 0


def test_grains_have_their_size_and_their_spread():
    grains = sk.Grains(10e-9, spread={"K": "5 %", "D": 1e-4, "easy_axis": "2 deg"})
    film = sk.Film(
        sk.Rectangle((6e-7, 6e-7), periodic="xy"), ref.cobalt(3), grains=grains, mesh_size=3e-9
    )
    built, _, energy = assembled(film, None)
    layout = energy.layouts[0]
    values, grain = np.unique(layout.by_cell(layout.media["K"]), return_inverse=True)
    areas = np.bincount(grain, np.abs(energy.space.signed_areas))
    assert np.mean(2 * np.sqrt(areas / math.pi)) == pytest.approx(10e-9, rel=0.02)
    assert values.std() / values.mean() == pytest.approx(0.05, rel=0.05)
    assert layout.media["D"].std() * built.scales.unit_of("D") == pytest.approx(1e-4, rel=0.05)
    tilts = np.degrees(np.arccos(layout.media["easy_axis"][:, 2]))
    assert math.sqrt(np.mean(tilts**2)) == pytest.approx(2, rel=0.05)


def test_grains_that_the_mesh_cannot_hold_are_warned_of():
    result = skyrmion(cobalt_disk(4, mesh_size=2e-9, grains=ROUGH.replace(size=4e-9)))
    assert "cannot resolve grains of 4 nm" in result.warnings[0]


def test_grains_wrap_round_a_periodic_cell():
    cells = Tessellation(ROUGH, np.array([[-40e-9, -30e-9], [40e-9, 30e-9]]), (80e-9, 0.0))
    y = np.linspace(-30e-9, 30e-9, 200)
    left, right = (
        cells.fractions("K", cells.grain_at(np.c_[x + 0 * y, y])) for x in (-40e-9, 40e-9)
    )
    assert (left == right).all() and len(set(left)) > 2


def test_the_accuracy_holds_with_grains():
    result = skyrmion(cobalt_disk(4, grains=ROUGH, accuracy=2e-3), saddles="escape", modes=1)
    fine = skyrmion(cobalt_disk(4, grains=ROUGH, mesh_size=0.3e-9))
    assert (result.converged, result.stability.verdict, len(result.frequencies)) == (
        True,
        "minimum",
        1,
    )
    assert max(ref.errors(result, ref.energy(fine), fine.radius * 1e9)) < 2e-3


@pytest.mark.parallel
def test_a_region_of_constant_functions_is_one_of_numbers():
    values = {"Ms": 5e5, "A": 1.3e-11, "K": 7e5, "D": 3.5e-3}
    functions = {key: lambda x, value=value: value + 0 * x[0] for key, value in values.items()}
    first, second = (
        skyrmion(
            cobalt_disk(4, regions=[sk.Region(sk.Disk(25e-9), **keys)], field=0.02, mesh_size=2e-9)
        )
        for keys in (values, functions)
    )
    assert second.energy_terms == pytest.approx(first.energy_terms, rel=1e-8, abs=0)


@pytest.mark.parallel
def test_a_stiffness_that_varies_shares_out_a_twist():
    """Between two pins A θ′ is constant, so with A = A₀eˣ the energy is θ²/∫dx/A."""
    length, material = 20e-9, sk.Material(8e5, 1e-11, stray_field="none")
    strip = sk.Rectangle((length + 4e-9, 4e-9), (length / 2, 0))
    ends = [sk.Rectangle((4e-9, 9e-9), (x, 0)) for x in (-2e-9, length + 2e-9)]
    film = sk.Film(
        strip,
        material,
        regions=[sk.Region(strip, A=lambda x: 1e-11 * np.exp(x[0] / length))],
        pins=[sk.Pin(ends[0], (1, 0, 0)), sk.Pin(ends[1], (0, 1, 0))],
        accuracy=1e-3,
    )
    result = sk.minimize(film, sk.initial.Uniform((1, 1, 0)))
    resistance = length * (1 - 1 / math.e) / 1e-11
    assert result.energy == pytest.approx((math.pi / 2) ** 2 / resistance * 4e-18, rel=1e-3, abs=0)


def test_a_function_is_read_anew_and_a_changed_one_is_not_resumed(tmp_path):
    strength = [4e5]
    region = sk.Region(sk.Disk(20e-9), K=lambda x: strength[0])
    material = sk.Material(8e5, 1.3e-11, stray_field="none")
    film = sk.Film(sk.Disk(10e-9), material, regions=[region], field=(0.1, 0, 0), mesh_size=4e-9)
    axis, options = sk.Sweep("material.A", [1e-11]), {"out": tmp_path, "pictures": False}
    assert sk.sweep(film, None, axis, **options)[0]["mean_mx"] == pytest.approx(0.1, rel=1e-4)
    assert sk.minimize(film).mean_m[0] == pytest.approx(0.1, rel=1e-4)
    strength[0] = 8e5
    assert sk.minimize(film).mean_m[0] == pytest.approx(0.05, rel=1e-4)
    with pytest.raises(sk.InputError, match="differs"):
        sk.sweep(film, None, axis, resume=True, **options)


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (lambda: {"grains": sk.Grains(15)}, r'grains\.size.*"15 nm"'),
        (lambda: {"grains": ROUGH.replace(size=1e-11)}, r"grains\.size.*over the limit"),
        (lambda: {"grains": sk.Grains(9e-9, spread={"Ku": "5 %"})}, "spread.Ku.*'K'"),
        (lambda: {"grains": sk.Grains(9e-9, spread={"easy_axis": 2})}, "easy_axis.*its unit"),
        (lambda: {"grains": sk.Grains(9e-9, spread={"D": 0.1})}, "spread.D.*its unit"),
        (lambda: {"grains": sk.Grains(9e-9, spread={"A": "80 %"})}, "spread.A.*not positive"),
        (
            lambda: {"regions": [sk.Region(sk.Disk(9e-9), A=lambda x: 1e-11 * np.sign(x[0]))]},
            "regions.0.A",
        ),
        (lambda: {"regions": [sk.Region(sk.Disk(9e-9), D=lambda x: 3)]}, "regions.0.D.*mJ"),
        (lambda: {"regions": [sk.Region(sk.Disk(9e-9), K=lambda x: x)]}, "regions.0.K.*a number"),
    ],
)
def test_bad_values_are_refused_on_every_rank(options, words):
    with pytest.raises(sk.InputError, match=words):
        sk.minimize(cobalt_disk(4, **options()))


def test_a_case_with_grains_repeats_and_sweeps(tmp_path):
    text = CASE + '[grains]\nsize = "15 nm"\nspread = { K = "5 %", easy_axis = "2 deg" }\n'
    text += '[[sweep]]\nkey = "grains.spread.K"\nvalues = ["1 %", "10 %"]'
    assert run("run", write_case(tmp_path, text)) == 0
    assert run("run", tmp_path / "case.out/point_0001/case.toml", "--out", tmp_path / "again") == 0
    weak, strong, again = (
        nodal(sk.load(tmp_path / name).m)[1]
        for name in ("case.out/point_0000", "case.out/point_0001", "again")
    )
    assert again == pytest.approx(strong, abs=1e-9)
    assert np.abs(weak - strong).max() > 0.05
