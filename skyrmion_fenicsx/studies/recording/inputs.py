"""The files that a case reads, held as they were when its run began."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ... import parallel
from ...discretisation import Discretisation
from ...errors import InputError
from ...io.case.text import FILE_KEYS
from ...io.folder import STATE
from ...io.ledger import Stamp, stamp_of
from ...mesh.files.reading import files_read
from ...model.shapes import MeshFile
from ...model.tables import Tables
from ..case import Case


def with_files(node: Any, change: Callable[[str, Path], Any], key: str = "", name: str = "") -> Any:
    """A copy of tables in which each file, swept or not, is `change` of its dotted key and path."""
    if isinstance(node, list):
        return [with_files(item, change, f"{key}.{i}", name) for i, item in enumerate(node)]
    if isinstance(node, dict):
        names = {"values": str(node.get("key")).split(".")[-1]}
        return {
            part: with_files(item, change, f"{key}.{part}".lstrip("."), names.get(part, str(part)))
            for part, item in node.items()
        }
    is_file = isinstance(node, Path) or (name in FILE_KEYS and isinstance(node, str))
    return change(key, Path(node).expanduser().absolute()) if is_file else node


def named_files(tables: Tables) -> dict[str, Path]:
    found: dict[str, Path] = {}
    with_files(tables, found.setdefault)
    return found


def file_at(path: Path) -> Path:
    """One spelling for each file, under its own name. A folder of results stands for its state."""
    return path.resolve() / STATE if path.is_dir() else path.parent.resolve() / path.name


class Inputs:
    """Surveyed and copied on one rank, and then handed to all."""

    def __init__(self, tables: Tables, stand_in: Callable[[Path], Path] = lambda p: p) -> None:
        """`stand_in` gives the file that holds what another held when the run first began."""
        named = named_files(tables)
        self._spelling = {path: file_at(path) for path in named.values()}
        # Each file by the key that names it, or by that and its place among what a script reads.
        self.files = {key: self._spelling[path] for key, path in named.items()}
        self._parts = {file: _read_by(file) for file in set(self.files.values())}
        for key, file in list(self.files.items()):
            parts = enumerate(self._parts[file][1:], 1)
            self.files |= {f"{key}, part {index}": part for index, part in parts}
        self.sources = {file: stand_in(file) for file in self.files.values()}
        self.stamps = {file: _stamp(source) for file, source in self.sources.items()}
        self._absent = {file for file, source in self.sources.items() if not source.exists()}
        self._copies = Path()

    def copy_into(self, copies: Path) -> None:
        """Under their whole paths, so that scripts find each other."""
        self._copies = copies
        for file, stamp in self.stamps.items():
            if stamp is not None:
                self.copy_of(file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.sources[file], self.copy_of(file))
                if not stamp.fits(self.sources[file].resolve()):
                    raise InputError(f"{file} is still being written. Run again once it is whole.")

    def copy_of(self, file: Path) -> Path:
        return self._copies / file.relative_to(file.anchor)

    def held(self, case: Case) -> Case:
        """The case, reading its files as they were. Collective."""
        if not self.files:
            return case
        geometry, named = case.film.geometry, named_files(case.tables())
        if isinstance(geometry, MeshFile) and self._is_meshed_in_place(
            case, named["geometry.file"]
        ):
            del named["geometry.file"]
        files = {key: self._spelling[path] for key, path in named.items() if path in self._spelling}
        copies = {
            key: self.copy_of(file)
            for key, file in files.items()
            if self.stamps[file] or self._has_appeared(file)
        }
        return case.changed(copies) if copies else case

    def recorded(self, tables: Tables, kept: Mapping[Path, Path], base: Path = Path()) -> Tables:
        """With the names that its files have after the run. `base` holds the `kept`."""

        def lasting(_: str, path: Path) -> Path:
            path = Path(self.with_own_names(str(path)))
            file = self._spelling.get(path, path)
            return base / kept[file] if file in kept else path

        return dict(with_files(tables, lasting))

    def with_own_names(self, message: str) -> str:
        return message.replace(str(self._copies), "") if self._copies.name else message

    @contextmanager
    def naming_originals(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise type(error)(self.with_own_names(error.problem), error.key) from None

    def _is_meshed_in_place(self, case: Case, path: Path) -> bool:
        """The original serves while it is unchanged, since a script may compute what it reads."""
        if path not in self._spelling:
            return False
        file, comm = self._spelling[path], case.film.comm
        if not parallel.on_root(comm, lambda: self._changed(self._parts[file])):
            failure = None
            try:
                Discretisation(case.film).hierarchy  # noqa: B018 - stays in the film's cache
            except InputError as error:
                failure = error
            if not parallel.on_root(comm, lambda: self._changed(self._parts[file])):
                if failure is not None:
                    raise failure
                return True
        # A copy of a script still reads the originals that it names by their whole paths.
        if lost := parallel.on_root(comm, lambda: self._changed(_read_by(self.copy_of(file)))):
            raise InputError(
                f"{lost[0]} changed during the run. Restore it and use --resume, or use --force."
            )
        return False

    def _has_appeared(self, file: Path) -> bool:
        return file in self._absent and file.exists()

    def _changed(self, files: list[Path]) -> list[Path]:
        stamps = {file: self.stamps[file] for file in files if file in self.stamps}
        return [
            file
            for file, stamp in stamps.items()
            if (not stamp.fits(file.resolve()) if stamp else self._has_appeared(file))
        ]


def _read_by(file: Path) -> list[Path]:
    parts = files_read(MeshFile(file=file)) if file.suffix.lower() == ".geo" else []
    return list(dict.fromkeys([file, *map(file_at, parts)]))


def _stamp(file: Path) -> Stamp | None:
    """None for a file that cannot be read. Whatever needs it says why."""
    with suppress(OSError):
        if file.is_file():
            return stamp_of(file)
    return None
