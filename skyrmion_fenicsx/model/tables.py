"""Descriptions from the tables of keys that name them, and back.

Case files, sweeps and `--set` all speak in these keys.
"""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest, under_key
from . import starts
from .film import MESH_KEYS, Film, is_si, mesh_options
from .grains import Grains
from .layers import Layer
from .materials import OPTIONAL, Material, Model
from .mesh_options import MeshOptions
from .pins import Pin
from .regions import Region
from .shapes import SHAPES, MeshFile, Shape
from .spec import Spec
from .units import Quantity

Tables = dict[str, Any]
Reader = Callable[[Any], Any]
# Marks a key whose shape is a table of its own, and does not lend its keys to the one above.
NESTED = object()
# The keys of [geometry] that are arguments of a film, and not of its shape.
_OF_THE_FILM = {"thickness": None, "slices": 1, "relax_size": False}


def film_tables(film: Film) -> Tables:
    """With every default that does not depend on other keys filled in."""
    geometry = keys_of(film.geometry) if isinstance(film.geometry, Spec) else {}
    geometry |= {
        key: getattr(film, key)
        for key, unset in _OF_THE_FILM.items()
        if getattr(film, key) != unset
    }
    return {
        "geometry": geometry,
        "material" if is_si(film) else "model": keys_of(film.material),
        "field": {"B": [0.0, 0.0, 0.0] if film.field is None else keys_of(film.field)},
        "regions": keys_of(film.regions),
        "pins": keys_of(film.pins),
        "layers": keys_of(film.layers),
        "grains": keys_of(film.grains) or {},
        "mesh": keys_of(mesh_options(film)),
    }


def film_arguments(tables: Tables) -> dict[str, Any]:
    """The arguments of `Film` that some of its tables give."""
    arguments: dict[str, Any] = {}
    for name in filter(tables.__contains__, FILM_TABLES):
        with under_key(name):
            arguments |= FILM_TABLES[name](tables[name])
    return arguments


def keys_of(value: Any) -> Any:
    """A description as a table. Anything else stays as it is."""
    if isinstance(value, tuple):
        return [keys_of(item) for item in value]
    if isinstance(value, Path):
        return value.absolute()
    if not isinstance(value, Spec):
        return value
    table: Tables = {}
    if isinstance(value, (*SHAPES.values(), *starts.STATES.values())):
        table["shape" if isinstance(value, Shape) else "state"] = type(value).__name__.lower()
    for key, item in value:
        if isinstance(item, Shape) and NESTED not in type(value).model_fields[key].metadata:
            table |= keys_of(item)
        elif isinstance(value, starts.Start) and key not in value.model_fields_set:
            continue  # a sweep may change the kind of start, and with it the defaults
        elif OPTIONAL in type(value).model_fields[key].metadata and not (item or _has_unit(item)):
            continue
        elif item is not None and item != ():
            table[key] = keys_of(item)
    return table


def _has_unit(value: Any) -> bool:
    return isinstance(value, Quantity) and value.has_unit


def one(kind: Callable[..., Any]) -> Reader:
    """Reads a table into a class with the same keys."""
    return lambda table: kind(**as_table(table))


def each(name: str, read: Reader) -> Reader:
    """Reads a list of tables."""

    def read_all(entries: Any) -> tuple[Any, ...]:
        if not isinstance(entries, list | tuple):
            raise InputError(f"expected a list of tables. Write each under [[{name}]].")
        found = []
        for index, entry in enumerate(entries):
            with under_key(str(index)):
                found.append(entry if isinstance(entry, Spec) else read(as_table(entry)))
        return tuple(found)

    return read_all


def as_table(value: Any) -> Tables:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of keys, under single brackets, but got {value!r}.")
    return dict(value)


def check_keys(table: Tables, known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key. {suggest(key, known)}", key)


def take_kind[T](
    table: Tables, key: str, kinds: Mapping[str, type[T]], others: list[str]
) -> type[T]:
    """Take the word under `key` out of the table, and give the class that it names."""
    if key not in table:
        every = {name for kind in kinds.values() for name in kind.model_fields}  # type: ignore[attr-defined]
        check_keys(table, [key, *others, *sorted(every)])
        raise InputError(f"is required. Choose from: {', '.join(kinds)}.", key)
    word = str(table.pop(key))
    if word.strip().lower() not in kinds:
        raise InputError(f"unknown value {word!r}. {suggest(word, kinds)}", key)
    return kinds[word.strip().lower()]


def take_shape(table: Tables, others: list[str] | None = None) -> Shape:
    """Take a shape's keys out of a table that may also hold `others`."""
    others = others or []
    kind = take_kind(table, "shape", SHAPES, others)
    check_keys(table, [*kind.model_fields, *others])
    own = {key: table.pop(key) for key in kind.model_fields if key in table}
    with under_key("holes"):
        own["holes"] = each("holes", take_shape)(own.get("holes", ()))
    return kind(**own)


def read_start(value: Any) -> starts.Start:
    table = as_table(value)
    if "file" in table:
        if "state" in table:
            raise InputError("give a state or a file, not both.", "file")
        return _with_path(starts.File, table)
    if table.keys() <= {"direction"}:
        return starts.Uniform(**table)
    return take_kind(table, "state", starts.STATES, ["file"])(**table)


def _geometry(value: Any) -> dict[str, Any]:
    """With no keys of a shape or a file, the film's own geometry stays."""
    table = as_table(value)
    arguments = {key: table.pop(key) for key in _OF_THE_FILM if key in table}
    if "file" in table and "periodic" in table:
        raise InputError("is for a rectangle. A mesh file cannot be periodic.", "periodic")
    if "file" in table and "shape" not in table:
        check_keys(table, ["file", "unit", *_OF_THE_FILM])
        arguments["geometry"] = _with_path(MeshFile, table)
    elif "file" in table or "unit" in table:
        raise InputError("give a shape, or a file with its unit, but not both.", "file")
    elif table:
        arguments["geometry"] = take_shape(table, [*_OF_THE_FILM, "file"])
    return arguments


def _field(value: Any) -> dict[str, Any]:
    check_keys(as_table(value), ["B"])
    return {"field": value.get("B")}


def _region(table: Tables) -> Region:
    has_shape = "shape" in table or "group" not in table
    shape = take_shape(table, list(Region.model_fields)) if has_shape else None
    return Region(shape=shape, **table)


def _pin(table: Tables) -> Pin:
    if "shape" in table and "on" not in table:
        table["on"] = take_shape(table, list(Pin.model_fields))
    elif isinstance(table.get("on"), dict):
        with under_key("on"):
            table["on"] = take_shape(dict(table["on"]))
    return Pin(**table)


def _with_path[T](kind: Callable[..., T], table: Tables) -> T:
    value = table["file"]
    if not isinstance(value, str | Path):
        raise InputError(f"expected the name of a file, but got {value!r}.", "file")
    return kind(**table | {"file": Path(value).expanduser().absolute()})


FILM_TABLES: dict[str, Callable[[Any], dict[str, Any]]] = {
    "material": lambda table: {"material": one(Material)(table)},
    "model": lambda table: {"material": one(Model)(table)},
    "geometry": _geometry,
    "field": _field,
    "regions": lambda tables: {"regions": each("regions", _region)(tables)},
    "pins": lambda tables: {"pins": each("pins", _pin)(tables)},
    "layers": lambda tables: {"layers": each("layers", one(Layer))(tables)},
    "grains": lambda table: {"grains": one(Grains)(table)},
    "mesh": lambda table: {MESH_KEYS[key]: value for key, value in one(MeshOptions)(table)},
}
