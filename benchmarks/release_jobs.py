"""The jobs that `release` times. This module runs beside either version of the package: NAME."""

import json
import re
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mpi4py import MPI  # noqa: F401 - must be loaded before PETSc

import skyrmion_fenicsx as sk

from .common import START, cobalt_disk, launch, size_for
from .peers import our_everyday
from .peers.comparisons import MAZE, MAZE_MESH_NM, S_STATE, WIDE, Comparison


@dataclass(frozen=True)
class Job:
    title: str
    target: str
    # Gives its answer in words.
    run: Callable[[], str]
    # By default the job itself.
    warm_up: Callable[[], object] | None = None


def _everyday(
    title: str,
    target: str,
    problem: Comparison,
    size_nm: float | None = None,
    accuracy: float | None = None,
) -> Job:
    def run() -> str:
        found = our_everyday.timed(problem, size_nm, accuracy)
        error = "no skyrmion" if found.error is None else f"error {found.error:+.1e}"
        return f"{f'{found.energy:.4g} J' if problem is MAZE else error}, {found.remark}"

    return Job(title, target, run, partial(our_everyday.warm_up, problem, size_nm, accuracy))


def _disk(nodes: float | None = None, modes: int = 0, dmi: str = "bulk") -> str:
    film = cobalt_disk(dmi=dmi, mesh_size=nodes and size_for(nodes))
    result = sk.minimize(film, START, modes=modes)
    spectrum = "".join(f"{f / 1e9:.4g} GHz, " for f in result.frequencies[:: max(modes - 1, 1)])
    return f"{spectrum}radius {result.radius * 1e9:.4f} nm, {our_everyday.described(result)}"


def _readme_case() -> str:
    readme = (Path(__file__).resolve().parents[1] / "README.md").read_text()
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(re.search(r"```toml\n(.*?)```", readme, re.S)[1])
        launch("-m", "skyrmion_fenicsx", "run", case, root=Path.cwd())
        assert Path(folder, "case.out", "m.png").is_file()
        summary = json.loads(Path(folder, "case.out", "summary.json").read_text())
    return f"radius {summary['radius'] * 1e9:.4f} nm"


_modes = partial(_disk, modes=10, dmi="interfacial")
JOBS = {
    "wide": _everyday("The wide skyrmion by default", "≥ 5", WIDE),
    "wide-1e-3": _everyday("The wide skyrmion at 1e-3", "≥ 10", WIDE, accuracy=1e-3),
    "s-state": _everyday("The S state by default", "≥ 4", S_STATE),
    "maze": _everyday("The maze", "≥ 3", MAZE, MAZE_MESH_NM),
    "modes": Job("A minimum and ten modes", "≥ 3", partial(_modes, 39_000), partial(_modes, 500)),
    "readme": Job("The README's case as a process, with its picture", "≥ 2", _readme_case),
    "default": Job("The cobalt disk by default", "≥ 1", _disk),
    "small": Job("The cobalt disk on a small fixed mesh", "≥ 1", partial(_disk, 1_500)),
    "large": Job("The cobalt disk on 100,000 nodes", "≥ 1", partial(_disk, 1e5), _disk),
}


if __name__ == "__main__":
    if not Path(sk.__file__).parent.samefile("skyrmion_fenicsx"):
        sys.exit(f"the wrong version was imported: {sk.__file__}")
    job = JOBS[sys.argv[1]]
    (job.warm_up or job.run)()
    began = time.perf_counter()
    answer = job.run()
    print(json.dumps({"seconds": time.perf_counter() - began, "answer": answer}))
