"""A folder of results, in which only what the program wrote, unchanged, is ever replaced."""

import itertools
import json
import os
import re
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from ..model.tables import Tables
from .atomic import clear_scratch, is_scratch, write_text
from .bare_folder import bare_ledger
from .case.writing import for_file
from .ledger import Ledger, Stamp, stamp_of

CASE, SUMMARY, STATE, CHECKPOINT = "case.toml", "summary.json", "state.vtkhdf", "checkpoint.vtkhdf"
# What the run of any study writes, beside its case.
EVERY_RUN = (STATE, SUMMARY, CHECKPOINT)
_Stamps = dict[str, list[Stamp]]
_POINT = re.compile(r"point_(\d{4}|[1-9]\d{4,})")


def point_folder(folder: Path, point: int) -> Path:
    return folder / f"point_{point:04d}"


def case_text(tables: Tables) -> str:
    return tomli_w.dumps(for_file(tables))


class Folder:
    """For one rank to use, while the run holds the lock. Nothing is read until it is needed."""

    def __init__(self, path: Path, is_point: bool = False, may_be_bare: bool = True) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._is_point = is_point
        self._may_be_bare = may_be_bare
        # What case.toml held when it was last ours.
        self._text = ""
        self._case_name = CASE

    @cached_property
    def ledger(self) -> Ledger | None:
        """None if the folder has no case of ours, or an edited one."""
        text = self._read_case()
        if text is None or not self.path.is_dir():
            return None
        ledger = Ledger.parse(text)
        if ledger is None and self._may_be_bare and (text or self._is_point):
            ledger = bare_ledger(self.path, text)
        self._text = text if ledger else ""
        return ledger

    @cached_property
    def points(self) -> dict[int, "Folder"]:
        may_be_bare = self.ledger is not None and self.ledger.has_bare_points
        names = (_POINT.fullmatch(path.name) for path in self.path.iterdir())
        paths = {int(name[1]): self.path / name[0] for name in names if name}
        return {point: Folder(paths[point], True, may_be_bare) for point in sorted(paths)}

    def stamp(self, name: str) -> Stamp | None:
        """That of a file which this run wrote, if it is unchanged."""
        return self._fitting(name, self._by_name[0])

    def owns(self, name: str) -> bool:
        return any(self._fitting(name, stamps) for stamps in self._by_name)

    def holds_results(self) -> bool:
        return any(self.owns(stamp.name) for stamp in self._stamps())

    def foreign(self, names: Iterable[str]) -> list[Path]:
        """What stands in the way of the case, and of files with these names."""
        if not self.path.is_dir() or self._is_linked():
            return [self.path]
        others = [name for name in names if not self.owns(name)]
        paths = [self.path / name for name in (others if self.ledger else [CASE, *others])]
        return [path for path in paths if os.path.lexists(path)]

    def summary(self) -> dict[str, Any] | None:
        """That of a result which is whole."""
        names = self.ledger.result if self.ledger else []
        is_whole = STATE in names and all((self.path / name).exists() for name in names)
        if not (is_whole and self.stamp(STATE) and self.stamp(SUMMARY)):
            return None
        return dict(json.loads((self.path / SUMMARY).read_bytes()))

    def begin(self, ledger: Ledger, carried: Collection[str] = ()) -> None:
        """At one stroke, all files but the `carried` cease to count. `clear` removes them."""
        ledger.wrote = [stamp for name in carried if (stamp := self.stamp(name))]
        others = sorted(set(self._stamps()) - set(ledger.wrote))
        ledger.discarded = [stamp for stamp in others if stamp.fits(self.path / stamp.name)]
        ledger.wrote = [s if s.digest else stamp_of(self.path / s.name) for s in ledger.wrote]
        earlier, self.ledger = self.ledger, ledger
        self.save()
        if earlier is not None and earlier.scratch != ledger.scratch:
            self._remove_directory(earlier.scratch)

    def describe(self, tables: Tables) -> None:
        """Give the case, once it is known in full. It is saved with the next files."""
        assert self.ledger is not None
        self.ledger.case = case_text(tables)

    def clear(self) -> None:
        if self.ledger is not None:
            self._remove(self.ledger.discarded)
            self.ledger.discarded = []
            vars(self).pop("_by_name", None)

    def clear_scratch(self) -> None:
        if not self._is_linked():
            clear_scratch(self.path, self.ledger.scratch if self.ledger else None)

    def remove(self) -> None:
        """All that is ours, and then the folder if that empties it."""
        if self._is_linked() or self.ledger is None:
            return
        self._remove(self._stamps())
        clear_scratch(self.path)
        if self._read_case() == self._text:
            (self.path / CASE).unlink(missing_ok=True)
        with suppress(OSError):
            self.path.rmdir()

    def drop_checkpoint(self) -> None:
        if self.ledger is not None:
            pattern = re.compile(r"checkpoint(\.\d+)?\.vtkhdf")
            self._remove(stamp for stamp in self.ledger.wrote if pattern.fullmatch(stamp.name))
            self._remove_directory(self.ledger.scratch)

    def place_for(self, name: str) -> str:
        """`name`, or if another's file has it, the first free one like it."""
        path = Path(name)
        others = (f"{path.stem}.{number}{path.suffix}" for number in itertools.count(1))
        place = next(
            place
            for place in itertools.chain([name], others)
            if not os.path.lexists(self.path / place) or self.owns(place)
        )
        warning = f"{name} is not as this program wrote it, so it stays. The run's own is {place}."
        if place != name and warning not in self.warnings:
            self.warnings.append(warning)
        return place

    def publish(self, files: Iterable[Path], is_result: bool = False) -> None:
        """Move finished files in, in order."""
        assert self.ledger is not None
        stamps = {file: stamp_of(file) for file in files}
        stamps = {file: s._replace(name=self.place_for(s.name)) for file, s in stamps.items()}
        names = {stamp.name for stamp in stamps.values()}
        earlier = [
            stamp
            for stamp in self.ledger.wrote
            if stamp.name not in names or stamp.fits(self.path / stamp.name)
        ]
        self.ledger.wrote = [*stamps.values(), *earlier]
        if is_result:
            self.ledger.result = sorted(names)
        self.save()
        for file, stamp in stamps.items():
            file.replace(self.path / stamp.name)

    def save(self) -> None:
        assert self.ledger is not None
        if self._read_case() not in ("", self._text):
            self._case_name = self.place_for(CASE)
        vars(self).pop("_by_name", None)
        text = self.ledger.text()
        write_text(self.path / self._case_name, text)
        self._text = text

    def _read_case(self) -> str | None:
        try:
            return (self.path / self._case_name).read_bytes().decode() or None
        except FileNotFoundError:
            return ""
        except (OSError, ValueError):
            return None

    def _is_linked(self) -> bool:
        """Such a point lies among some other results."""
        return self._is_point and self.path.is_symlink()

    def _stamps(self) -> list[Stamp]:
        return [*self.ledger.wrote, *self.ledger.discarded] if self.ledger else []

    @cached_property
    def _by_name(self) -> tuple[_Stamps, _Stamps]:
        """What this run wrote, and what it discarded."""
        found: tuple[_Stamps, _Stamps] = {}, {}
        lists = (self.ledger.wrote, self.ledger.discarded) if self.ledger else ([], [])
        for index, stamps in zip(found, lists, strict=True):
            for stamp in stamps:
                index.setdefault(stamp.name, []).append(stamp)
        return found

    def _fitting(self, name: str, stamps: _Stamps) -> Stamp | None:
        return next((s for s in stamps.get(name, ()) if s.fits(self.path / name)), None)

    def _remove_directory(self, scratch: str | None) -> None:
        if scratch is not None and is_scratch(scratch):
            shutil.rmtree(self.path / scratch, ignore_errors=True)

    def _remove(self, stamps: Iterable[Stamp]) -> None:
        for stamp in stamps:
            if Path(stamp.name).name == stamp.name and stamp.fits(self.path / stamp.name):
                (self.path / stamp.name).unlink()
