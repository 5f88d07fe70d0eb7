"""A start that turns against its DMI."""

import pytest
import reference as ref
from support import CASE, skyrmion, write_case

import skyrmion_fenicsx as sk


@pytest.mark.parallel
@pytest.mark.parametrize("options", [{}, {"accuracy": 1e-3}])
@pytest.mark.parametrize("dmi", ["interfacial", "bulk", "D2d"])
def test_it_is_named_and_the_mesh_is_not_blamed(dmi, options):
    start = ref.skyrmion(ref.cobalt_disk(3, dmi, mesh_size=1.5e-9))
    assert sk.minimize(ref.cobalt_disk(3, dmi, **options), start).warnings == ()
    result = sk.minimize(ref.cobalt_disk(-3, dmi, **options), start)
    assert "chirality that D disfavours" in result.warnings[0]
    assert "sign of D" in result.warnings[0]
    assert not any("mesh" in warning for warning in result.warnings)
    assert result.nodes < 20_000


def test_check_names_it_for_an_ovf_file(tmp_path, capsys):
    ref.skyrmion(ref.cobalt_disk(-4, mesh_size=2e-9)).export(tmp_path / "m.ovf")
    assert skyrmion("check", write_case(tmp_path, CASE), "--set", "initial={file='m.ovf'}") == 0
    assert "chirality that D disfavours" in capsys.readouterr().err
