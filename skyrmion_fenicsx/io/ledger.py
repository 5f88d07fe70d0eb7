"""What a run read and wrote, kept as comments at the end of its `case.toml`."""

import hashlib
import json
import stat
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

HEADER = "# The case as it was run, in SI, with its defaults filled in.\n"
_NOTE = (
    "# It repeats the run while the files that it reads keep the checksums below.\n"
    "# To change it, edit a copy: --resume and --force need this file as it is.\n"
)
_RULE = "\n# What the run read and wrote, with SHA-256 checksums:\n"
# Larger files are taken to be unchanged if their size and time are.
_ALWAYS_HASHED = 2**20


class Stamp(NamedTuple):
    """A file as it was written. With no `digest`, its size and time alone stand for it."""

    name: str
    size: int
    time: int
    digest: str

    def fits(self, path: Path) -> bool:
        try:
            found = path.lstat()
            if not stat.S_ISREG(found.st_mode) or found.st_size != self.size:
                return False
            if found.st_mtime_ns == self.time and (self.size > _ALWAYS_HASHED or not self.digest):
                return True
            if self.size > _ALWAYS_HASHED:
                return _digest_once(path, found.st_ino, found.st_ctime_ns) == self.digest
            return _digest(path) == self.digest
        except OSError:
            return False


class Read(NamedTuple):
    """An input. If it was a result that the run replaced, where it `lay` and how it is `kept`."""

    digest: str | None
    lay: str | None = None
    kept: str | None = None


@dataclass
class Ledger:
    """A file is entered before it is put in place, so that a kill leaves none unaccounted for."""

    case: str
    # Tells this run, and its points, from any other.
    run: str
    point: int | None = None
    # The checksum of the state that the point started from.
    follows: str | None = None
    # By the dotted key that names the file.
    read: dict[str, Read] = field(default_factory=dict)
    wrote: list[Stamp] = field(default_factory=list)
    # An earlier run's files, which may be removed and never count.
    discarded: list[Stamp] = field(default_factory=list)
    # The files without which the result is not whole.
    result: list[str] = field(default_factory=list)
    # The directory that goes with the checkpoint.
    scratch: str | None = None
    # Whether there may be points of version 0.1.0, which have no ledger.
    has_bare_points: bool = False

    def text(self) -> str:
        entries = {name: value for name, value in vars(self).items() if name != "case"}
        lines = []
        for name, value in entries.items():
            if isinstance(value, dict | list):
                items = value.items() if isinstance(value, dict) else value
                lines += [f"# {name} {json.dumps(item)}\n" for item in items]
            elif value is not None and value is not False:
                lines.append(f"# {name} {json.dumps(value)}\n")
        return _sealed("".join([HEADER, _NOTE, self.case, _RULE, *lines]))

    @classmethod
    def parse(cls, text: str) -> "Ledger | None":
        """None unless the text is just as it was written."""
        content = text.rpartition("# seal ")[0]
        if text != _sealed(content):
            return None
        case, _, lines = content.removeprefix(HEADER + _NOTE).rpartition(_RULE)
        ledger = cls(case, "")
        for line in lines.splitlines():
            _, name, written = line.split(" ", 2)
            value = json.loads(written)
            if name == "read":
                ledger.read[value[0]] = Read(*value[1])
            elif isinstance(listed := getattr(ledger, name, None), list):
                listed.append(value if name == "result" else Stamp(*value))
            else:
                setattr(ledger, name, value)
        return ledger


def stamp_of(path: Path, name: str | None = None, is_hashed: bool = True) -> Stamp:
    found = path.stat()
    digest = _digest(path) if is_hashed else ""
    return Stamp(name or path.name, found.st_size, found.st_mtime_ns, digest)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=2**17)
def _digest_once(path: Path, *version: int) -> str:
    """For a large file that was copied, and so has another time."""
    return _digest(path)


def _sealed(content: str) -> str:
    return f"{content}# seal {hashlib.sha256(content.encode()).hexdigest()}\n"
