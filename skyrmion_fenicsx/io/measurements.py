"""A table of measurements, from a CSV file as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..encodings import decoded
from ..errors import InputError, under_key
from ..model.fit import ERROR, Fit, kind_of
from ..model.keys import overlap
from ..model.tables import FILM_TABLES
from ..model.units import without_invisibles

_LARGEST_FILE = 2**22
# The comma is last, so that it cannot split the decimals of a file with one column.
_SEPARATORS = "\t;|,"
_HEADING = re.compile(r"(?P<name>[^(\[/]*?)\s*(?:[(\[]\s*(?P<unit>.*?)\s*[)\]]|/\s*(?P<over>.+))?")
_NUMBER = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*)([eE][+-]?\d+)?\s*(.*)", re.DOTALL)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
# Such as 1,250: either a little over one, or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# What a spreadsheet writes for a formula that fails, or a number too wide for its cell.
_FAILED = re.compile(r"#[A-Z][A-Z/0!?.]*|##+")
_NOTES = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    cells: list[str]


def given_rows(fit: Fit) -> dict[str, dict[str, Any]]:
    """By their labels."""
    if not isinstance(fit.data, Path):
        return {f"row {index}": row for index, row in enumerate(fit.data)}
    with under_key("fit.data"):
        return read_measurements(fit.data)


def check_has_effect(fit: Fit, key: str, source: str) -> None:
    """Refuse a value from `source`, such as a sweep, that all the rows would replace."""
    rows = given_rows(fit).values()
    if all(any(overlap(key, n) and key.count(".") >= n.count(".") for n in row) for row in rows):
        raise InputError(f"every row of fit.data sets {key}, so this has no effect.", source)


def read_measurements(path: Path) -> dict[str, dict[str, Any]]:
    """Each row under the name of its line, as a case file would hold it. Empty figures go."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook. Save its sheet as CSV.")
    try:
        if len(data) > _LARGEST_FILE:
            raise InputError("is over 4 MiB, and each of its rows would need minimisations.")
        return {f"{path.name}, line {number}": row for number, row in _rows(decoded(data))}
    except (InputError, csv.Error) as error:
        raise InputError(f"{path.name}: {error}") from None


def _rows(text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    separator, header, lines = _table(text)
    columns = [_heading(cell) for cell in header.cells]
    names = [name for name, _ in columns if name]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"line {header.number} has two columns named {name}.")
    if not lines:
        raise InputError(f"has no rows under its header, on line {header.number}.")
    notes = {index for index, (name, _) in enumerate(columns) if _NOTES.fullmatch(name)}
    lines = [_Line(n, ["" if i in notes else c for i, c in enumerate(cells)]) for n, cells in lines]
    marks = {_decimal_mark(cell) for line in lines for cell in line.cells} - {""}
    # Where semicolons part the cells, a point may well part thousands.
    marks = marks or (set() if separator == ";" else {"."})
    width = max(index for index, (name, _) in enumerate(columns) if name) + 1
    for number, cells in lines:
        if len(cells) < width or any(cells[width:]):
            cure = " Decimal commas need semicolons between the cells." * (
                separator == "," and len(cells) > width
            )
            raise InputError(f"line {number} has {len(cells)} cells, and the header {width}.{cure}")
        row = {}
        for (name, unit), cell in zip(columns, cells, strict=False):
            try:
                if cell and not name:
                    raise InputError(f"{cell!r} is in a column with no name.")
                if cell:
                    row[name] = _value(cell, unit, marks)
                elif "." in name:
                    raise InputError("is empty. Write its value in every row.")
            except InputError as error:
                raise InputError(f"line {number}, {name or 'a cell'}: {error}") from None
        yield number, row


def _table(text: str) -> tuple[str, _Line, list[_Line]]:
    """The header is the first line with the most names that a fit knows. A title may precede it."""
    best, found = 0, None
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        lines = [_Line(reader.line_num, [_tidied(cell) for cell in cells]) for cells in reader]
        for index, line in enumerate(lines):
            if (count := sum(_is_known(_heading(cell)[0]) for cell in line.cells)) > best:
                best, found = count, (separator, lines[:index], line, lines[index + 1 :])
    if found is None:
        raise InputError(
            "has no header that names keys of the case and measured figures, such as: "
            "field.B (mT), radius (nm), radius_error (nm)"
        )
    separator, above, header, below = found
    for line in filter(_has_content, above):
        names = [name for name, _ in map(_heading, line.cells) if name]
        if len(names) > 1 and (known := next(filter(_is_known, names), None)):
            raise InputError(
                f"line {line.number} names {known}, above the header on line {header.number}. "
                "Give it a column, or begin that line with #."
            )
    return separator, header, list(filter(_has_content, below))


def _has_content(line: _Line) -> bool:
    if not any(line.cells):
        return False
    first, *others = line.cells
    return not first.startswith("#") or bool(_FAILED.fullmatch(first) and any(others))


def _tidied(cell: str) -> str:
    # Wide forms of ASCII become plain, while a raised ² stays what it is.
    cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    return " ".join(without_invisibles(cell).replace("−", "-").split())


def _heading(cell: str) -> tuple[str, str]:
    """A column's name and unit."""
    match = _HEADING.fullmatch(cell.lstrip("# "))
    if match is None:
        return cell, ""
    name, unit = match["name"], match["unit"] or match["over"] or ""
    figure = re.sub("[ -]", "_", name.lower())
    name = re.sub(r"^\w+(?=\.)", lambda table: table[0].lower(), name)
    return figure if kind_of(figure.removesuffix(ERROR)) else name, "" if unit in "1-" else unit


def _is_known(name: str) -> bool:
    table, _, key = name.partition(".")
    is_key = table in (*FILM_TABLES, "initial") and re.fullmatch(r"[\w.]+", key)
    return bool(is_key or kind_of(name.removesuffix(ERROR)))


def _decimal_mark(cell: str) -> str:
    """The one that this cell shows beyond doubt, if any."""
    match = _NUMBER.fullmatch(cell)
    if match is None or (_AMBIGUOUS.fullmatch(match[1]) and not match[2]):
        return ""
    marks = re.findall("[.,]", match[1])
    return str(marks[-1]) if marks and marks.count(marks[-1]) == 1 else ""


def _value(cell: str, unit: str, marks: set[str]) -> Any:
    """`marks` are the decimal marks that the file is known to use."""
    match = _NUMBER.fullmatch(cell)
    if match is None:
        if unit:
            raise InputError(f"expected a number, but got {cell!r}.")
        return {"true": True, "false": False}.get(cell.lower(), cell)
    digits, exponent, own = match.groups("")
    mark = _decimal_mark(cell)
    if not mark and _AMBIGUOUS.fullmatch(digits):
        mark = digits[-4]
        if marks != {mark}:
            raise InputError(
                f"{cell!r} is ambiguous: are those decimals, or thousands? "
                f"Write {digits}0 or {digits.replace(mark, '')}."
            )
    whole, _, decimals = digits.rpartition(mark) if mark else (digits, "", "")
    is_whole = re.fullmatch(r"[+-]?\d*|" + _GROUPED.format("[.,'’ ]"), whole)
    if not is_whole or not re.fullmatch(r"\d*", decimals):
        raise InputError(f"cannot read {cell!r} as a number.")
    if own and unit and unicodedata.normalize("NFKC", own) != unicodedata.normalize("NFKC", unit):
        raise InputError(f"{cell!r} is not a plain number in {unit}, as the header has it.")
    number = re.sub("[.,'’ ]", "", whole) + f".{decimals}" * bool(decimals) + exponent
    return f"{number} {own or unit}" if own or unit else float(number)
