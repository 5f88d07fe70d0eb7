"""Taking a folder for a run: all that is checked before any work, and all that is cleared."""

import math
import secrets
import shutil
import tomllib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

from ...errors import InputError
from ...io.atomic import replacing, scratch_for
from ...io.bare_folder import BARE_RUN
from ...io.case.writing import GIVEN, for_file
from ...io.folder import CASE, EVERY_RUN, STATE, Folder, case_text
from ...io.ledger import Ledger, Read
from ...io.lock import check_writable
from ...model.keys import flattened, value_at
from ...model.tables import Tables
from .inputs import Inputs, with_files

_MOST_NAMED = 6


class Claim:
    """For rank 0 to use, while it holds the lock. Only `begin` touches earlier results."""

    inputs: Inputs

    def __init__(self, path: Path, tables: Tables) -> None:
        self.folder = Folder(path)
        self.is_resumed = False
        self.run = secrets.token_hex(8)
        # The inputs that are results in this folder, and the names of the copies that outlast them.
        self.kept: dict[Path, Path] = {}
        self._tables = tables
        self._copies = scratch_for(path.absolute() / "inputs")

    def check(self, resume: bool, force: bool, names: Sequence[str], points: int = 0) -> None:
        """Refuse to lose anything, in a run that writes `names` and so many `points`."""
        if resume and force:
            raise InputError("resume keeps earlier work, and force discards it. Give only one.")
        folder, ledger = self.folder, self.folder.ledger
        # Such a case may have been edited, with nothing to show it.
        is_bare = ledger is not None and ledger.run == BARE_RUN
        has_results = is_bare or any(f.holds_results() for f in (folder, *folder.points.values()))
        self.is_resumed = has_results and resume
        self.inputs = Inputs(self._tables, self._stand_in)
        self.kept = {
            file: Path(f"input_{stamp.digest[:12]}{file.suffix}")
            for file, stamp in self.inputs.stamps.items()
            if stamp is not None and self._is_result(self.inputs.sources[file])
        }
        foreign = folder.foreign([*names, *map(str, self.kept.values())])
        for point, found in folder.points.items():
            foreign += found.foreign(EVERY_RUN) if point < points else []
        _refuse_to_overwrite(foreign)
        if has_results and not (resume or force):
            raise InputError(
                f"{folder.path} already holds results. Use --force to overwrite them, --resume to "
                "carry on from them, or --out for another folder."
            )
        if self.is_resumed:
            self.run = self._unchanged_run()

    @contextmanager
    def copying_inputs(self) -> Iterator[None]:
        check_writable(self.folder.path)
        self.folder.clear_scratch()
        try:
            self.inputs.copy_into(self._copies)
            yield
        finally:
            shutil.rmtree(self._copies, ignore_errors=True)

    def begin(self, carried: Collection[str] = (), scratch: str | None = None) -> None:
        """Clear the folder for this run. After a kill at any step, `--resume` does the rest."""
        folder, points = self.folder, self.folder.points
        case = case_text(self.inputs.recorded(self._tables, self.kept))
        ledger = Ledger(case, self.run, read=self._read(), scratch=scratch)
        ledger.has_bare_points = bool(points and folder.ledger and folder.ledger.has_bare_points)
        folder.begin(ledger, [*carried, *map(str, self.kept.values())])
        lacking = {
            self._copies / n: file for file, n in self.kept.items() if not folder.stamp(n.name)
        }
        for path, file in lacking.items():
            with replacing(path) as copy:
                shutil.copyfile(self.inputs.copy_of(file), copy)
        if lacking:
            folder.publish(lacking)
        folder.clear()
        for point in points.values():
            point.clear_scratch()
            if point.ledger is not None and point.ledger.run != self.run:
                point.remove()
        if ledger.has_bare_points and self.run != BARE_RUN:
            ledger.has_bare_points = False
            folder.save()

    def tidy(self) -> None:
        """Remove what a run that was killed after its result has left."""
        with suppress(OSError):  # the folder may be read-only
            self.folder.drop_checkpoint()
            self.folder.clear_scratch()

    def _place_of(self, file: Path) -> str | None:
        file, folder = file.resolve(), self.folder.path.resolve()
        return str(file.relative_to(folder)) if file.is_relative_to(folder) else None

    def _is_result(self, file: Path) -> bool:
        place = Path(self._place_of(file) or "")
        if len(place.parts) == 2 and (number := place.parts[0].removeprefix("point_")).isdecimal():
            point = self.folder.points.get(int(number))
            return point is not None and point.owns(place.name)
        return len(place.parts) == 1 and self.folder.owns(place.name)

    def _stand_in(self, file: Path) -> Path:
        """The copy that the run before kept of it, if this is that run or the file is gone."""
        place = self._place_of(file)
        if place is None or (file.exists() and not self.is_resumed):
            return file
        kept = self._kept_before.get(place)
        return self.folder.path / kept if kept and self.folder.owns(kept) else file

    @cached_property
    def _kept_before(self) -> dict[str | None, str | None]:
        earlier = self.folder.ledger.read.values() if self.folder.ledger else ()
        return {read.lay: read.kept for read in earlier}

    def _read(self) -> dict[str, Read]:
        earlier = self.folder.ledger.read if self.folder.ledger and self.is_resumed else {}
        found = {}
        for key, file in self.inputs.files.items():
            stamp = self.inputs.stamps[file]
            kept = (self._place_of(file), self.kept[file].name) if file in self.kept else ()
            was_kept = key in earlier and earlier[key].kept and kept
            found[key] = earlier[key] if was_kept else Read(stamp.digest if stamp else None, *kept)
        return found

    def _unchanged_run(self) -> str:
        folder, ledger = self.folder.path, self.folder.ledger
        if ledger is None:
            raise InputError(
                f"cannot resume: {folder / CASE}, the record of the case, is lost. "
                "Use --force or --out to start again."
            )
        tables = tomllib.loads(ledger.case)

        def as_recorded(key: str, path: Path) -> object:
            """A file may have moved, since it is known by its content."""
            with suppress(LookupError, TypeError, ValueError):
                return value_at(tables, key) if key in ledger.read else path
            return path

        old = dict(flattened(tables))
        new = dict(flattened(for_file(with_files(self._tables, as_recorded))))
        changes = [
            f"{key.removeprefix(f'{GIVEN}.')} differs"
            if key.startswith(GIVEN)
            else f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
            for key in {**old, **new}
            if not _is_same(key, old.get(key), new.get(key)) and key != "output.pictures"
        ]
        # Version 0.1.0 kept no copy of a start that its result replaced.
        is_replaced = ledger.run == BARE_RUN and self.folder.summary() is not None
        for key, file in self.inputs.files.items():
            before, stamp = ledger.read.get(key, Read(None)).digest, self.inputs.stamps[file]
            if before is None or (is_replaced and self._place_of(file) == STATE):
                continue
            if stamp is None or stamp.digest != before:
                changes.append(f"the content of {key} differs ({file})")
        if changes:
            raise InputError(
                f"cannot resume in {folder}, because the case has changed: {'; '.join(changes)}. "
                "Undo the change, or use --force or --out to start again."
            )
        return ledger.run


def _refuse_to_overwrite(paths: list[Path]) -> None:
    if paths:
        more = f" and {len(paths) - _MOST_NAMED} more" if len(paths) > _MOST_NAMED else ""
        it, is_ = ("it", "is") if len(paths) == 1 else ("them", "are")
        raise InputError(
            f"{', '.join(map(str, paths[:_MOST_NAMED]))}{more} would be overwritten, and {is_} not "
            f"as this program wrote {it}. Move {it} away, or use --out for another folder."
        )


def _is_same(key: str, old: object, new: object) -> bool:
    """A fingerprint of the energy moves a little when the stray field's operator is improved."""
    if old != new and key.startswith(GIVEN):
        with suppress(ValueError):
            return math.isclose(float(str(old)), float(str(new)), rel_tol=5e-7)
    return old == new
