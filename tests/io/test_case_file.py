"""Case files as people write and save them, and their slips."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASE, skyrmion, write_case

import skyrmion_fenicsx as sk


def run(capsys, case, *arguments):
    assert skyrmion("run", case, "--json", "--force", *arguments) == 0
    summary = json.loads(capsys.readouterr().out)
    del summary["seconds"]
    return summary


def changed(*pairs):
    text = CASE
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new, 1)
    return text


SYMBOLS = changed(("MJ/m^3", "MJ/m³"), ("mJ/m^2", "mJ/m²"), ('"40 nm"', '"0.04 µm"'))
SPELLINGS = {
    "again": CASE.encode(),
    "byte-order mark": SYMBOLS.encode("utf-8-sig"),
    "UTF-16": SYMBOLS.encode("utf-16"),
    "UTF-16, big-endian and unmarked": SYMBOLS.encode("utf-16-be"),
    "Windows": SYMBOLS.replace("\n", "\r\n").encode("cp1252"),
    "Greek mu": SYMBOLS.replace("µ", "μ").encode(),
    "letter case": changed(("disk", "Disk"), ("bulk", "BULK"), ("skyrmion", "Skyrmion")).encode(),
    "CGS": changed(
        ("580 kA/m", "580 emu/cm³"),
        ("15 pJ/m", "1.5e-6 erg/cm"),
        ("0.8 MJ/m^3", "8e6 erg/cm^3"),
        ("4 mJ/m^2", "4 erg/cm2"),
    ).encode(),
    "pasted from the web": changed(('m^3"', 'm^3"\u200b'), ("15 pJ", "15\u2060 pJ")).encode(),
    "powers of ten": changed(("0.8 MJ", "8*10**5 J"), ('"2 nm"', '"2×10⁻⁹ m"')).encode(),
    "bare SI": changed(('"580 kA/m"', "5.8e5"), ('"40 nm"', "40e-9"), ('"2 nm"', "2e-9")).encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_numbers(name, tmp_path, capsys):
    case = write_case(tmp_path)
    plain = run(capsys, case)
    case.write_bytes(SPELLINGS[name])
    assert run(capsys, case) == plain


@pytest.mark.parametrize("field", ['"100 mT"', '"1 kOe"', '"79577.4715459 A/m"', "[0, 0, 0.1]"])
def test_units_of_the_field(field, tmp_path, capsys):
    summary = run(capsys, write_case(tmp_path, f"{CASE}[field]\nB = {field}"))
    volume = 3.14159 * 1600e-27
    expected = -5.8e5 * 0.1 * summary["mean_m"][2] * volume
    assert summary["energy_terms"]["zeeman"] == pytest.approx(expected, rel=1e-3, abs=0)


@given(st.floats(0.5, 900), st.sampled_from([("nm", 1e-9), ("um", 1e-6), ("Å", 1e-10)]))
def test_a_length_is_read_in_its_unit(number, unit):
    assert sk.Disk(f"{number!r} {unit[0]}").radius == pytest.approx(
        number * unit[1], rel=1e-14, abs=0
    )


REFUSALS = [
    (('"580 kA/m"', "8e-5"), ["material.Ms", "Did you mean 8e5"]),
    (('"40 nm"', "40"), ["geometry.radius", '"40 nm"']),
    (('"15 nm"', "15"), ["initial.radius", '"15 nm"']),
    (('"40 nm"', "40e-18"), ["geometry.radius", "smaller than an atom"]),
    (('"4 mJ/m^2"', "3"), ["material.D", '"3 mJ/m^2"']),
    (("[mesh]", "[field]\nB = 8e4\n[mesh]"), ["field.B", "A/m", " T"]),
    (("radius", "radus"), ["geometry.radus", "Did you mean 'radius'"]),
    (("[material]", "[materal]"), ["materal", "Did you mean 'material'"]),
    (("K =", "Ku1 ="), ["material.Ku1", "Did you mean 'K'"]),
    (("A =", "Aex ="), ["material.Aex", "Did you mean 'A'"]),
    (('"bulk"', '"interfacal"'), ["material.dmi", "'interfacial'"]),
    (('dmi = "bulk"', ""), ["material.dmi", "required"]),
    (("15 pJ/m", "15 pJ"), ["material.A", "'pJ' is not a unit"]),
    (("580 kA/m", "0.7 T"), ["material.Ms", "ambiguous"]),
    (('"0.8 MJ/m^3"', "nan"), ["material.K", "not finite"]),
    (("0.8 MJ/m^3", "inf J/m^3"), ["material.K", "not finite"]),
    (("0.8 MJ", "0,8 MJ"), ["material.K", "comma"]),
    (('"0.8 MJ/m^3"', "0,8"), ["line 8", "comma"]),
    (('"40 nm"', "40 nm"), ["line 3", "quotes"]),
    (('"40 nm"', '"-40 nm"'), ["geometry.radius", "positive"]),
    (('"40 nm"', "true"), ["geometry.radius", "a length"]),
    (('"2 nm"', '"0.001 nm"'), ["mesh.size", "nodes", "GB", "mesh.max_nodes"]),
    (("[mesh]", "[mesh]\naccuracy = 1e-3"), ["mesh.accuracy", "not both"]),
    (("[mesh]", "[mesh]\norder = 3"), ["mesh.order", "1 or 2"]),
    (("[mesh]", "[regions]\nK = 0\n[mesh]"), ["[[regions]]"]),
    (("[mesh]", "[model]\nkappa = 1\n[mesh]"), ["[material] and [model]"]),
    (('state = "skyrmion"\nradius = "15 nm"', 'file = "m.ovf"'), ["initial.file", "m.ovf"]),
    (('state = "skyrmion"\nradius = "15 nm"', 'file = "m.vtu"'), ["m.vtu", "state.vtkhdf"]),
    (('"skyrmion"', '"skyrmionium"'), ["initial.state", "Did you mean 'target'"]),
    (('"bulk"', '"Bloch"'), ["material.dmi", "Did you mean 'bulk'"]),
    (('shape = "disk"\nradius = "40 nm"', 'file = "a\\track.geo"'), ["geometry.file", "forward"]),
    (('"0.8 MJ/m^3"', "2*4e5"), ["line 8", "arithmetic"]),
    (('"0.8 MJ/m^3"', "1e300"), ["material.K", "too large"]),
    (("40 nm", "40 nm^9^9^9"), ["geometry.radius", "unknown unit"]),
    (("K =", "K = 0\nK ="), ["line 9", "once"]),
    (('"40 nm"', "[" * 5000 + "]" * 5000), ["nested"]),
    (('"40 nm"', "[" * 100 + "]" * 100), ["geometry.radius", "nested"]),
    (('"40 nm"', "{a=" * 5000 + "1" + "}" * 5000), ["nested"]),
    (("K =", "K." * 100_000 + "K ="), ["nested"]),
    (
        ("[material]", f"holes = {'[{holes = ' * 100}[]{'}]' * 100}\n[material]"),
        ["holes", "nested"],
    ),
    (('"40 nm"', "9" * 5000), ["digits"]),
    (('"40 nm"', "0x" + "f" * 5000), ["geometry.radius", "too large"]),
    (("[geometry]", "format = 2\n[geometry]"), ["format", "Upgrade"]),
]


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(("change", "words"), REFUSALS, ids=[c[1][:20] for c, _ in REFUSALS])
def test_a_slip_is_refused_by_name(change, words, command, tmp_path, capsys):
    assert skyrmion(command, write_case(tmp_path, changed(change))) == 2
    output = capsys.readouterr()
    assert [word for word in ["case.toml", *words] if word not in output.err] == []
    assert output.out == ""
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]


@pytest.mark.parametrize("text", ["10^6 J/m^3", "10⁶ J/m³", "10**6", "+10^3 kJ/m**3"])
def test_a_bare_power_of_ten_is_read(text):
    assert sk.Material(5.8e5, 1.5e-11, text).K == 1e6


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("K = .8e6", 8e5),
        ("K = -8.e5", -8e5),
        ("K = 08e5", 8e5),
        ("K = 8e5 // anisotropy", 8e5),
        ("K = 8.; % anisotropy", 8),
        ('file = "a;b//c .5" ; a name', "a;b//c .5"),
        ("pictures = False", False),
        ("pictures = yes", True),
        ("B = [0, .1, 1.]", [0, 0.1, 1]),
    ],
)
def test_a_habit_from_another_language_gets_the_line_to_write(slip, meant, tmp_path, capsys):
    assert skyrmion("check", write_case(tmp_path, f"[material]\n{slip}\n")) == 2
    cure = capsys.readouterr().err.partition("Write: ")[2]
    assert list(tomllib.loads(cure).values()) == [meant]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('"0.8 MJ/m^3"', "0.8"), "material.K = 0.8 is read as J/m^3"),
        (('"0.8 MJ/m^3"', "8e-5"), "material.K = 8e-05 is read as J/m^3"),
        (("0.8 MJ", "0.8 mJ"), "capital M"),
        (("[mesh]", "[field]\nB = 30\n[mesh]"), "field.B = 30 is read as T"),
        (('"15 nm"', '"45 nm"'), "its wall lies outside the film"),
        (('"15 nm"', '"1 nm"'), "smaller than a cell"),
    ],
)
def test_a_likely_slip_is_warned_of(change, words, tmp_path, capsys):
    assert skyrmion("check", write_case(tmp_path, changed(change))) == 0
    assert words in capsys.readouterr().err


DEVICE = """
[geometry]
shape = "rectangle"
size = ["90 nm", "50 nm"]
holes = [{ shape = "disk", radius = "6 nm", center = ["0 nm", "18 nm"] }]
[material]
Ms = "580 kA/m"
A = "15 pJ/m"
K = "0.8 MJ/m^3"
D = "3.5 mJ/m^2"
dmi = "interfacial"
easy_axis = [1, 0, 20]
[field]
B = ["5 mT", "0 mT", "20 mT"]
[[regions]]
shape = "ellipse"
semi_axes = ["14 nm", "10 nm"]
center = ["20 nm", "0 nm"]
K = "0.7 MJ/m^3"
[[pins]]
on = "boundary"
direction = [0, 0, 2]
[initial]
state = "skyrmion"
radius = "8 nm"
centers = [["-20 nm", "0 nm"], ["20 nm", "0 nm"]]
[output]
pictures = false
"""


def test_a_device_is_the_same_from_its_file_its_record_and_python(tmp_path, capsys):
    summary = run(capsys, write_case(tmp_path, DEVICE))
    record = tmp_path / "case.out" / "case.toml"
    assert run(capsys, record, "--out", tmp_path / "again") == summary
    tables = tomllib.loads(record.read_text())
    assert (tables["geometry"]["thickness"], tables["solver"]["tolerance"]) == (1e-9, 1e-10)
    assert tables["initial"]["core"] == "down"

    film = sk.Film(
        sk.Rectangle((90e-9, 50e-9), holes=[sk.Disk(6e-9, (0, 18e-9))]),
        sk.Material(5.8e5, 1.5e-11, 8e5, 3.5e-3, "interfacial", easy_axis=(1, 0, 20)),
        field=(5e-3, 0, 0.02),
        regions=[sk.Region(sk.Ellipse((14e-9, 10e-9), (20e-9, 0)), K=7e5)],
        pins=[sk.Pin("boundary", (0, 0, 1))],
    )
    result = sk.minimize(film, sk.initial.Skyrmion(8e-9, centers=[(-20e-9, 0), (20e-9, 0)]))
    assert (result.texture, result.energy) == ("skyrmions", summary["energy"])
    assert result.charge == pytest.approx(-2)


@pytest.mark.parametrize(
    ("setting", "path", "value"),
    [
        ("material.D=5 mJ/m^2", ("material", "D"), 5e-3),
        ("material.easy_axis.x=0.1", ("material", "easy_axis"), [0.1, 0, 1]),
        ("geometry.center.y=3 nm", ("geometry", "center"), [0, 3e-9]),
        ("field.B.x=10 mT", ("field", "B"), [0.01, 0, 0]),
        ("field.B=[1 mT, 0, 2 mT]", ("field", "B"), [1e-3, 0, 2e-3]),
    ],
)
def test_set_overrides_one_key(setting, path, value, tmp_path, capsys):
    run(capsys, write_case(tmp_path), "--set", setting)
    assert tomllib.loads((tmp_path / "case.out/case.toml").read_text())[path[0]][path[1]] == value


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("material.D", "KEY=VALUE"),
        ("material.Dd=1", "Did you mean 'D'"),
        ("regions.0.D=0", "regions is not in the case"),
        ("initial.center.x=1 nm", "initial.center is not in the case"),
        ("material.D.x=1", "single value"),
        pytest.param("material.D=" + "[" * 5000, "nested", id="deep value"),
        pytest.param("a." * 5000 + "a=1", "nested", id="deep key"),
    ],
)
def test_a_bad_override_is_refused(setting, words, tmp_path, capsys):
    assert skyrmion("run", write_case(tmp_path), "--set", setting) == 2
    assert words in capsys.readouterr().err
