"""A folder of results: claiming it, filling it, and knowing what is finished in it."""

import hashlib
import json
import re
import shutil
import tomllib
from pathlib import Path
from typing import Any

from mpi4py import MPI

import tomli_w

from .. import parallel
from ..errors import InputError
from ..model.keys import flattened
from ..model.tables import Tables
from .atomic import write_text
from .case.writing import GIVEN, for_file
from .tables import write_json

CASE, SUMMARY, STATE, CHECKPOINT = "case.toml", "summary.json", "state.vtkhdf", "checkpoint.vtkhdf"
_HEADER = "# The case as it was run, in SI, with its defaults filled in.\n"
_INPUTS = "inputs.json"
_OURS = re.compile(
    r"summary\.json|state\.vtkhdf|checkpoint\.vtkhdf|history\.csv|m\.png|mode_\d+\.png"
    r"|sweep\.(csv|png)|point_\d+|\..*\.partial.*"
)


def claim(folder: Path, tables: Tables, comm: MPI.Comm, resume: bool, force: bool) -> bool:
    """Refuse to lose earlier work, and say whether there is some to resume. Removes nothing."""

    def check() -> bool:
        if resume and force:
            raise InputError("resume keeps earlier work, and force discards it. Give only one.")
        earlier = [path for path in _ours(folder) if not path.name.startswith(".")]
        if earlier and not (resume or force):
            raise InputError(
                f"{folder} already holds results. Use --force to overwrite them, --resume to carry "
                "on from them, or --out for another folder."
            )
        if earlier and resume:
            _check_unchanged(folder, tables)
        if (folder / CASE).exists() and not _is_written(folder / CASE):
            raise InputError(f"{folder / CASE} would be overwritten. Use --out for another folder.")
        return bool(earlier) and resume

    return parallel.on_root(comm, check)


def begin(folder: Path, tables: Tables) -> None:
    """Clear the folder for this case, on rank 0. The summary, which marks it whole, goes first."""
    folder.mkdir(parents=True, exist_ok=True)
    inputs = _inputs(tables)
    for path in sorted(_ours(folder), key=lambda path: path.name != SUMMARY):
        if any(source.is_relative_to(path.resolve()) for source in inputs.values()):
            continue  # a run may start from the state that it is to replace
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    write_case(folder, tables)
    if inputs:
        write_json(folder / _INPUTS, {key: _digest(path) for key, path in inputs.items()})


def write_case(folder: Path, tables: Tables) -> None:
    write_text(folder / CASE, _HEADER + tomli_w.dumps(for_file(tables)))


def point_folder(folder: Path, point: int) -> Path:
    return folder / f"point_{point:04d}"


def read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        return dict(json.loads((folder / SUMMARY).read_text(encoding="utf-8")))
    except (FileNotFoundError, ValueError):
        return None


def _is_written(path: Path) -> bool:
    return path.read_bytes().startswith(_HEADER.encode())


def _ours(folder: Path) -> list[Path]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Use --out for another name.")
    return [path for path in folder.glob("*") if _OURS.fullmatch(path.name)]


def _inputs(tables: Tables) -> dict[str, Path]:
    return {key: value.resolve() for key, value in flattened(tables) if isinstance(value, Path)}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _check_unchanged(folder: Path, tables: Tables) -> None:
    try:
        old = dict(flattened(tomllib.loads((folder / CASE).read_text(encoding="utf-8"))))
        inputs = _inputs(tables)
        digests = json.loads((folder / _INPUTS).read_text()) if inputs.keys() & old else {}
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot resume: the record of the case in {folder} is lost: {error}"
        ) from None
    new = dict(flattened(for_file(tables)))
    changes = [
        f"{key.removeprefix(f'{GIVEN}.')} differs"
        if key.startswith(GIVEN)
        else f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
        for key in {**old, **new}
        if old.get(key) != new.get(key)
        and key != "output.pictures"
        and not (key in inputs and key in digests)
    ]
    changes += [
        f"the content of {key} differs"
        for key, path in inputs.items()
        if key in digests and digests[key] != _digest(path) and path != (folder / STATE).resolve()
    ]
    if changes:
        raise InputError(
            f"cannot resume in {folder}, because the case has changed: {'; '.join(changes)}. "
            "Undo the change, or use --force or --out to start again."
        )
