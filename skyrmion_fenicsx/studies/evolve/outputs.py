"""The files, pictures and lines that show a motion."""

from functools import partial
from pathlib import Path

import numpy as np

from ... import parallel
from ...io.frames import write_frames
from ...io.tables import write_csv
from ...state import magnetisation_of
from ..minimize.report import result_lines
from ..study import Summary, Writers
from .passes import show_time
from .result import Motion

_FILM_NODES = 20_000


def files(result: Motion) -> Writers:
    held = magnetisation_of(result)

    def write_table(table: np.ndarray, path: Path) -> None:
        write = partial(write_csv, path, table.dtype.names or (), table.tolist())
        parallel.on_root(held.space.comm, write)

    def write_states(path: Path) -> None:
        states = [magnetisation_of(frame).u for frame in result.frames]
        write_frames(path, held.space, held.stack, states, result.frame_times)

    tables = {"trace.csv": result.trace, "tracks.csv": result.tracks}
    writers = {name: partial(write_table, table) for name, table in tables.items()}
    return {**writers, **({"frames.vtkhdf": write_states} if result.frames else {})}


def pictures(result: Motion) -> Writers:
    from ...plots import motion

    held = magnetisation_of(result)
    comm = held.space.comm

    def draw_trace(path: Path) -> None:
        draw = partial(motion.draw_trace, result.trace, result.tracks, held.stack.is_si, path)
        parallel.on_root(comm, draw)

    def draw_film(path: Path) -> None:
        states = [magnetisation_of(frame).on_root(_FILM_NODES) for frame in result.frames]
        snapshots = [state for state in states if state is not None]
        draw = partial(motion.draw_motion, snapshots, result.frame_times, result.tracks, path)
        parallel.on_root(comm, draw)

    modes = {f"mode_{i}.png": partial(result.plot_mode, i) for i in range(len(result.modes))}
    film = {"motion.gif": draw_film} if len(result.frames) > 1 else {}
    return {"m.png": result.plot, "trace.png": draw_trace, **film, **modes}


def lines(summary: Summary, is_si: bool) -> dict[str, str]:
    shown, dynamics = result_lines(summary, is_si), summary["dynamics"]
    shown["solver"] = (
        f"{show_time(dynamics['duration'], is_si)} in {dynamics['steps']} steps on "
        f"{summary['nodes']:,} nodes, {summary['seconds']['total']:.2f} s"
        f"{'' if summary['converged'] else '; NOT CONVERGED'}"
    )
    if dynamics["error_estimate"] is not None:
        shown["error"] = f"{dynamics['error_estimate']:.1e}"
    if velocities := [one["velocity"] for one in summary["skyrmions"] if one["velocity"]]:
        x, y = np.mean(velocities, axis=0)
        name = "velocity" if len(velocities) == 1 else "mean velocity"
        shown[name] = f"{x:.4g}, {y:.4g}{' m/s' * is_si}"
    return shown
