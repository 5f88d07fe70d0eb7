"""From the text of a case file, and of `--set`, to tables; and dotted keys into them."""

import codecs
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError

Tables = dict[str, Any]
_LARGEST_FILE = 2**24
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_COMPONENTS = {"x": 0, "y": 1, "z": 2}
_HAS_DEFAULT_VECTOR = re.compile(r"material\.easy_axis|initial\.direction|(?!initial).*\.center")


def read_tables(path: Path) -> Tables:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}. `skyrmion init` writes a case."
        ) from None
    if len(data) > _LARGEST_FILE:
        raise InputError("is over 16 MiB, so it is not a case file.")
    text = re.sub(r"\r\n?", "\n", _decoded(data)).replace("\u00a0", " ").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {error}.{_cure(text, str(error))}") from None


def parse_override(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where the shell has usually taken the quotes off a string."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(
            f'expected KEY=VALUE, such as material.D="5 mJ/m^2", but got {setting!r}.', "--set"
        )
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if re.fullmatch(r"\[[^\[\]]*\]", text):
            return key, [parse_override(f"{key}={item}")[1] for item in text[1:-1].split(",")]
        return key, text


def with_value(tables: Any, key: str, value: Any) -> Any:
    """A copy with one dotted key set. List entries count from 0, or are named x, y and z."""
    path = key.split(".")

    def changed(node: Any, depth: int) -> Any:
        if depth == len(path):
            return value
        name, above = path[depth], ".".join(path[:depth])
        if above == "field.B" and callable(node):
            raise InputError("field.B is a function, which has no components to set.", key)
        if above == "field.B" and not isinstance(node, list | tuple):
            node = [0.0, 0.0, node or 0.0]
        if node == {} and (name.isdecimal() or name in _COMPONENTS):
            if not _HAS_DEFAULT_VECTOR.fullmatch(above):
                raise InputError(f"{above} is not in the case, so it has no part '{name}'.", key)
            node = [0.0, 0.0] if above.endswith("center") else [0.0, 0.0, 1.0]
        if isinstance(node, dict):
            return {**node, name: changed(node.get(name, {}), depth + 1)}
        if not isinstance(node, list | tuple):
            raise InputError(f"{above} is a single value, with no part '{name}'.", key)
        index = int(name) if name.isdecimal() else _COMPONENTS.get(name, len(node))
        if index >= len(node):
            raise InputError(
                f"{above} has {len(node)} entries, counted from 0, and no '{name}'.", key
            )
        return [changed(item, depth + 1) if i == index else item for i, item in enumerate(node)]

    return changed(tables, 0)


def overlap(first: str, second: str) -> bool:
    """Whether one dotted key is the other, or a part of it."""
    a, b = (
        [str(_COMPONENTS.get(name, name)) for name in key.split(".")] for key in (first, second)
    )
    return a[: len(b)] == b[: len(a)]


def value_at(node: Any, key: str) -> Any:
    for name in key.split("."):
        node = node[name] if isinstance(node, dict) else node[int(_COMPONENTS.get(name, name))]
    return node


def flattened(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value with its dotted key. Lists of tables are opened, and other lists are values."""
    is_tables = isinstance(node, list) and any(isinstance(item, dict) for item in node)
    if isinstance(node, dict) or is_tables:
        for name, item in enumerate(node) if is_tables else node.items():
            yield from flattened(item, f"{key}.{name}" if key else str(name))
    else:
        yield key, node


def _decoded(data: bytes) -> str:
    marked = (encoding for mark, encoding in _MARKS if data.startswith(mark))
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8"
    encoding = next(marked, unmarked)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise InputError("is not a text file. Save the case as UTF-8.") from None
        # Windows' Western code page. A wrong guess spoils only a unit or a name, which is refused.
        return data.decode("cp1252", errors="replace")


def _cure(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    lines = text.rstrip().split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:120]
    value = line.partition("=")[2].partition("#")[0].strip()
    if re.fullmatch(r"[+-]?[\d.]+,\d\S*", value):
        cure = "The comma is ambiguous: write a decimal point, and no thousands separator."
    elif re.search("[“”‘’„]", line):
        cure = "Use straight quotes."
    elif "\\" in value:
        cure = "Write a path with forward slashes."
    elif re.match(r"[+-]?[\d.]+(e[+-]?\d+)?\s*[^\d\s.e]|[A-Za-z]", value):
        cure = f'Words, and numbers with a unit, go in quotes: "{value}".'
    else:
        cure = ""
    return f" The line reads: {line}  {cure}".rstrip()
