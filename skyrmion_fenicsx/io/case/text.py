"""From the text of a case file, and of `--set`, to tables."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ...encodings import decoded
from ...errors import InputError

Tables = dict[str, Any]
_LARGEST_FILE = 2**24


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
    text = re.sub(r"\r\n?", "\n", decoded(data)).replace("\u00a0", " ").rstrip("\x1a")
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
