"""The same jobs in an earlier commit and in this one, each run in a warm process of its own."""

import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from .common import ROOT, Figure, counted, launch
from .peers.search import LONG_SECONDS
from .release_jobs import JOBS

COMMIT = "3077315"


def against_release(
    checkout: Path | None, names: Sequence[str] | None, kept: Path | None, repeats: int = 5
) -> Iterator[Figure]:
    """The file `kept` gives the release's figures where it has them, and gains the others."""
    known = json.loads(kept.read_text()) if kept and kept.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        earlier = _beside_benchmarks(checkout, Path(folder))
        for name in names or JOBS:
            if is_reused := name in known:
                (new,) = _in_turns(name, [ROOT], repeats)
            else:
                known[name], new = _in_turns(name, [earlier, ROOT], repeats)
                if kept:
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    kept.write_text(json.dumps(known, indent=1) + "\n")
            old, job = known[name], JOBS[name]
            detail = f"{_told(old)}{', **from an earlier run**,' * is_reused} and {_told(new)}"
            title = f"{job.title}: {checkout or COMMIT} over this version"
            yield Figure(title, old["seconds"] / new["seconds"], job.target, detail)


def _beside_benchmarks(checkout: Path | None, folder: Path) -> Path:
    """A root with that version's package and this version's benchmarks."""
    if checkout:
        (folder / "skyrmion_fenicsx").symlink_to(checkout.resolve() / "skyrmion_fenicsx")
    else:
        export = ["git", "archive", COMMIT, "skyrmion_fenicsx"]
        archive = subprocess.run(export, cwd=ROOT, stdout=subprocess.PIPE)
        if archive.returncode:
            raise SystemExit(f"git cannot export {COMMIT}; give a checkout with --release")
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    (folder / "benchmarks").symlink_to(ROOT / "benchmarks")
    return folder


def _in_turns(name: str, roots: list[Path], repeats: int) -> list[dict[str, Any]]:
    """A side whose run is long is timed once."""
    sides: dict[Path, list[dict[str, Any]]] = {root: [] for root in roots}
    for _ in range(repeats):
        for root, runs in sides.items():
            if not runs or runs[0]["seconds"] <= LONG_SECONDS:
                runs.append(json.loads(launch("-m", "benchmarks.release_jobs", name, root=root)))
    return [
        runs[0] | {"seconds": statistics.median(run["seconds"] for run in runs), "runs": len(runs)}
        for runs in sides.values()
    ]


def _told(side: dict[str, Any]) -> str:
    return f"{side['seconds']:.3g} s ({counted(side['runs'])}; {side['answer']})"
