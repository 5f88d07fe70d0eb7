"""All that one benchmark measured, and its form in peers.json."""

import json
import os
import platform
import re
from collections.abc import Container
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from .comparisons import EVERYTHING
from .search import Sample, coarsest

PEERS = ("magnumnp", "oommf")
OURS = ("fixed_mesh", "accuracy")
# These have no ladder, so their first run counts.
SINGLE = ("accuracy", "tighter", "local", "defaults")
LABELS = {
    "magnumnp": "magnum.np",
    "oommf": "OOMMF",
    "fixed_mesh": "ours, fixed mesh",
    "accuracy": "ours, by accuracy",
    "tighter": "ours, by a tighter accuracy",
    "defaults": "ours, defaults",
    "local": "ours, local stray field",
}


@dataclass
class Record:
    # The date, hardware and versions of each side. They differ when the peers' figures are reused.
    our_setting: dict[str, Any]
    peer_setting: dict[str, Any]
    peers_reused_from: str | None = None
    # By problem, then by a key of LABELS.
    samples: dict[str, dict[str, list[Sample]]] = field(default_factory=dict)

    def chosen(self, name: str, code: str) -> Sample | None:
        """The run that counts; None if the code did not run, or never reached the target."""
        samples, target = self.samples[name].get(code, []), EVERYTHING[name].target
        if code in SINGLE:
            return samples[0] if samples and samples[0].is_within(target) else None
        return coarsest(samples, target)

    def ratio(self, name: str, code: str, other: str) -> float | None:
        above, below = self.chosen(name, code), self.chosen(name, other)
        return above.seconds / below.seconds if above and below else None

    def lower_bound(self, name: str, peer: str, ours: str) -> float | None:
        """On the ratio, where the budget cut the peer off."""
        samples, below = self.samples[name].get(peer), self.chosen(name, ours)
        is_bound = samples and samples[-1].is_cut_off and below
        return samples[-1].seconds / below.seconds if is_bound else None

    def only(self, names: Container[str]) -> Self:
        return replace(self, samples={n: s for n, s in self.samples.items() if n in names})

    def save(self, path: Path) -> None:
        derived = {
            "problems": {name: EVERYTHING[name] for name in self.samples},
            "chosen": {
                name: {code: self.chosen(name, code) for code in codes}
                for name, codes in self.samples.items()
            },
        }
        path.write_text(json.dumps(derived | asdict(self), indent=1, default=asdict) + "\n")

    @classmethod
    def load(cls, path: Path) -> Self:
        saved = json.loads(path.read_text())
        samples = {
            name: {code: [Sample(**row) for row in rows] for code, rows in codes.items()}
            for name, codes in saved["samples"].items()
        }
        return cls(saved["our_setting"], saved["peer_setting"], saved["peers_reused_from"], samples)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def setting(threads: int, versions: dict[str, str]) -> dict[str, Any]:
    cpuinfo = Path("/proc/cpuinfo")
    model = cpuinfo.exists() and re.search(r"model name\s*: (.*)", cpuinfo.read_text())
    return {
        "date": datetime.now(UTC).isoformat(timespec="minutes"),
        "processor": model[1] if model else platform.processor(),
        "cores": available_cores(),
        "threads": threads,
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9, 1),
        "system": platform.platform(),
        "versions": versions,
    }
