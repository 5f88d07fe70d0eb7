"""A case's tables and the Python objects that they describe, in both directions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx

from ... import initial
from ...errors import InputError, suggest, under_key
from ...model.film import Film
from ...model.materials import Material, Model
from ...model.mesh_options import MeshOptions
from ...model.regions import Pin, Region
from ...model.shapes import SHAPES, MeshFile, Shape
from ...model.spec import Spec
from ...studies.minimize.options import OutputOptions, SolverOptions
from .text import Tables

CASE_FORMAT = 1
_TABLES = [
    *("geometry", "material", "model", "field", "regions", "pins", "initial"),
    *("mesh", "solver", "output", "sweep", "format"),
]
# Where the tables of a Python call keep what no file can hold.
GIVEN = "<given>"


@dataclass(frozen=True, eq=False)
class Problem:
    film: Film
    start: Any
    solver: SolverOptions
    output: OutputOptions


def from_tables(tables: Tables, folder: Path, comm: MPI.Comm) -> Problem:
    """Paths are relative to `folder`. Sweeps are left to the caller."""
    given = tables.get(GIVEN, {})
    _check_keys(tables, [*_TABLES, GIVEN] if isinstance(given, _Given) else _TABLES)
    if tables.get("format", CASE_FORMAT) != CASE_FORMAT:
        raise InputError(
            f"this version reads format {CASE_FORMAT}. Upgrade skyrmion_fenicsx.", "format"
        )
    if ("material" in tables) == ("model" in tables):
        raise InputError("give exactly one of the tables [material] and [model].")
    if "geometry" not in tables:
        raise InputError("the table [geometry] is required.")
    kind, name = (Material, "material") if "material" in tables else (Model, "model")
    with under_key(name):
        material = kind(**_table(tables[name]))
    with under_key("geometry"):
        table = _table(tables["geometry"])
        thickness = table.pop("thickness", None)
        geometry = given["mesh"] if "mesh" in given and not table else _geometry(table, folder)
    with under_key("field"):
        field = _table(tables.get("field", {}))
        _check_keys(field, ["B"])
    options: dict[str, Any] = {}
    for name, spec in (("mesh", MeshOptions), ("solver", SolverOptions), ("output", OutputOptions)):
        with under_key(name):
            options[name] = spec(**_table(tables.get(name, {})))
    mesh = options["mesh"]
    film = Film(
        geometry,
        material,
        thickness=thickness,
        field=field.get("B"),
        regions=each(tables, "regions", _region),
        pins=each(tables, "pins", _pin),
        terms=given.get("terms", ()),
        mesh_size=mesh.size,
        order=mesh.order,
        accuracy=mesh.accuracy,
        max_nodes=mesh.max_nodes,
        comm=comm,
    )
    with under_key("initial"):
        table = _table(tables.get("initial", {}))
        start = given["start"] if "start" in given and not table else _start(table, folder)
    return Problem(film, start, options["solver"], options["output"])


def to_tables(problem: Problem) -> Tables:
    """With every default that does not depend on other keys filled in."""
    film, start = problem.film, problem.start
    given = _Given(terms=film._terms) if film._terms else _Given()
    if isinstance(film._geometry, dolfinx.mesh.Mesh):
        given["mesh"] = film._geometry
    if not isinstance(start, initial.Start):
        given["start"] = start
    thickness = {"thickness": film._thickness} if film._is_si else {}
    tables = {
        "format": CASE_FORMAT,
        "geometry": ({} if "mesh" in given else _as_table(film._geometry)) | thickness,
        "material" if film._is_si else "model": _as_table(film._material),
        "field": {"B": [0.0, 0.0, 0.0] if film._field is None else _as_table(film._field)},
        "regions": [_as_table(region) for region in film._regions],
        "pins": [_as_table(pin) for pin in film._pins],
        "initial": {} if "start" in given else _as_table(start),
        "mesh": _as_table(film._options),
        "solver": _as_table(problem.solver),
        "output": _as_table(problem.output),
        GIVEN: given,
    }
    return {name: table for name, table in tables.items() if table or name in ("geometry", "mesh")}


def for_file(node: Any) -> Any:
    """Tables as TOML holds them. What only Python can hold is named, and refused on reading."""
    if isinstance(node, dict):
        return {str(key): for_file(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [for_file(item) for item in node]
    if isinstance(node, float):
        return float(node)
    if isinstance(node, str | int | Path):
        return node if isinstance(node, str | int) else str(node)
    return f"<{getattr(node, '__qualname__', type(node).__name__)}>"


class _Given(dict[str, Any]):
    pass


def _as_table(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_as_table(item) for item in value]
    if isinstance(value, Path):
        return value.absolute()
    if not isinstance(value, Spec):
        return value
    table: Tables = {}
    if isinstance(value, (*SHAPES.values(), *initial.STATES.values())):
        table["shape" if isinstance(value, Shape) else "state"] = type(value).__name__.lower()
    for key, item in value:
        if isinstance(item, Shape):
            table |= _as_table(item)
        elif isinstance(value, initial.Start) and key not in value.model_fields_set:
            continue  # a sweep may change the kind of start, and with it the defaults
        elif item is not None and item != ():
            table[key] = _as_table(item)
    return table


def _table(value: Any) -> Tables:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of keys, under single brackets, but got {value!r}.")
    return dict(value)


def _check_keys(table: Tables, known: list[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key. {suggest(key, known)}", key)


def each(tables: Tables, name: str, read: Any) -> list[Any]:
    entries = tables.get(name, [])
    if not isinstance(entries, list | tuple):
        raise InputError(f"expected a list of tables. Write each under [[{name}]].", name)

    def read_all() -> Iterator[Any]:
        for index, entry in enumerate(entries):
            with under_key(f"{name}.{index}"):
                yield read(_table(entry))

    return list(read_all())


def _kind[T](table: Tables, key: str, kinds: Mapping[str, type[T]], others: list[str]) -> type[T]:
    """Take the word under `key` out of the table, and give the class that it names."""
    if key not in table:
        every = {name for kind in kinds.values() for name in kind.model_fields}  # type: ignore[attr-defined]
        _check_keys(table, [key, *others, *sorted(every)])
        raise InputError(f"is required. Choose from: {', '.join(kinds)}.", key)
    word = str(table.pop(key))
    if word.strip().lower() not in kinds:
        raise InputError(f"unknown value {word!r}. {suggest(word, kinds)}", key)
    return kinds[word.strip().lower()]


def _shape(table: Tables, others: list[str] | None = None) -> Shape:
    """Take a shape's keys out of a table that may also hold `others`."""
    others = others or []
    kind = _kind(table, "shape", SHAPES, others)
    _check_keys(table, [*kind.model_fields, *others])
    own = {key: table.pop(key) for key in kind.model_fields if key in table}
    return kind(**own | {"holes": each(own, "holes", _shape)})


def _geometry(table: Tables, folder: Path) -> Shape | MeshFile:
    if "file" not in table or "shape" in table:
        if "file" in table or "unit" in table:
            raise InputError("give a shape, or a file with its unit, but not both.", "file")
        return _shape(table, ["thickness", "file"])
    _check_keys(table, ["file", "unit", "thickness"])
    return MeshFile._of(**table | {"file": _path(table["file"], folder)})


def _region(table: Tables) -> Region:
    has_shape = "shape" in table or "group" not in table
    shape = _shape(table, list(Region.model_fields)) if has_shape else None
    return Region(shape=shape, **table)


def _pin(table: Tables) -> Pin:
    if "shape" in table and "on" not in table:
        table["on"] = _shape(table, list(Pin.model_fields))
    elif isinstance(table.get("on"), dict):
        with under_key("on"):
            table["on"] = _shape(dict(table["on"]))
    return Pin(**table)


def _start(table: Tables, folder: Path) -> initial.Start:
    if "file" in table:
        if "state" in table:
            raise InputError("give a state or a file, not both.", "file")
        return initial.File._of(**table | {"file": _path(table["file"], folder)})
    if table.keys() <= {"direction"}:
        return initial.Uniform(**table)
    return _kind(table, "state", initial.STATES, ["file"])(**table)


def _path(value: Any, folder: Path) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f"expected the name of a file, but got {value!r}.", "file")
    return (folder / Path(value).expanduser()).absolute()
