"""Measure the solvers, and print the figures as Markdown. Run nothing else meanwhile."""

import argparse

from mpi4py import MPI  # noqa: F401 - must be loaded before PETSc

from . import barriers, materials, motion, outlines, scaling, solvers, studies

BENCHMARKS = {
    "step": solvers.tangent_plane_step,
    "accelerated": solvers.acceleration,
    "step-count": solvers.step_count,
    "regions": solvers.regions_and_field,
    "process": studies.whole_process,
    "stability": studies.stability,
    "follow": studies.followed_sweep,
    "grid": studies.grid_on_two_ranks,
    "outlines": outlines.outlines,
    "grains": materials.grains,
    "periodic": materials.periodic,
    "stacks": materials.stacks,
    "halved-cells": motion.halved_cells,
    "motion-ranks": motion.motion_on_two_ranks,
    "undamped": motion.undamped,
    "problem-4": motion.problem_4,
    "problem-5": motion.problem_5,
    "ring-down": motion.ring_down,
    "barrier-cost": barriers.escape_cost,
    "barrier-error": barriers.escape_error,
    "scaling": scaling.growth,
    "ranks": scaling.ranks,
}
ON_REQUEST = {"four-million": scaling.four_million}


def main() -> None:
    known = BENCHMARKS | ON_REQUEST
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(known)}; by default not the last")
    names = parser.parse_args().names or list(BENCHMARKS)
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]}")
    print("| Figure | Measured | Target | From |\n| --- | --- | --- | --- |")
    for name in names:
        for figure in known[name]():
            row = f"| {figure.name} | {figure.value:.3g} | {figure.target} | {figure.detail} |"
            print(row, flush=True)


main()
