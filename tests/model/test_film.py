"""A film is a value, and no module reaches into another."""

import ast
import dataclasses

import pytest
import reference as ref
from support import ROOT

import skyrmion_fenicsx as sk


def test_a_film_is_a_value():
    film = ref.cobalt_disk(4, field="10 mT", mesh_size="2 nm")
    assert film == ref.cobalt_disk(4, field=(0, 0, 0.01), mesh_size=2e-9) != ref.cobalt_disk(4)
    assert (film.thickness, film.field, film.mesh_size) == (1e-9, (0, 0, 0.01), 2e-9)
    assert len({film, film.replace()}) == 1
    assert eval(repr(film), {name: getattr(sk, name) for name in sk.__all__}) == film
    with pytest.raises(dataclasses.FrozenInstanceError):
        film.field = None
    with pytest.raises(sk.InputError, match="Did you mean 'field'"):
        film.replace(feild=0)
    with pytest.raises(sk.InputError, match=r"geometry\.thickness"):
        film.replace(thickness=2)


@pytest.mark.parallel
def test_a_changed_copy_reuses_the_mesh_and_leaves_the_film_as_it_was():
    film = ref.cobalt_disk(4, mesh_size=2.5e-9)
    before, mesh = ref.skyrmion(film), film.mesh
    weaker = film.replace(material=ref.cobalt(3.5), field=0.02)
    assert weaker.mesh is mesh
    assert (
        ref.skyrmion(weaker).energy
        == ref.skyrmion(ref.cobalt_disk(3.5, field=0.02, mesh_size=2.5e-9)).energy
    )
    assert film.replace(mesh_size=4e-9).mesh is not mesh
    assert (film.mesh, ref.skyrmion(film).energy) == (mesh, before.energy)


def test_no_module_uses_a_private_name_of_another():
    found = []
    for path in (ROOT / "skyrmion_fenicsx").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        own = {"_cpp_object"}  # of DOLFINx, which has no other way to join a mesh from its parts
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        stored = [node for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
        own |= {getattr(node, "attr", getattr(node, "id", "")) for node in stored}
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        used |= {a.name for node in nodes if isinstance(node, ast.ImportFrom) for a in node.names}
        private = {name for name in used - own if name[0] == "_" and name[-1] != "_"}
        found += [(path.name, name) for name in private - {"_exit", "_replace", "_asdict"}]
    assert found == []
