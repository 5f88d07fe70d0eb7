"""Time skyrmion_fenicsx beside magnum.np, and OOMMF if given, to the same error in the radius."""

import argparse
import sys
from pathlib import Path

from . import magnum, oommf, ours, plot, table
from .problems import PROBLEMS, Problem
from .record import PEERS, Record, available_cores, setting


def main() -> None:
    parser = _parser()
    arguments = parser.parse_args()
    names = [name for name in PROBLEMS if name in (arguments.only or PROBLEMS)]
    if arguments.threads < 1:
        parser.error("--threads must be at least 1")
    if bool(arguments.reuse_peers) == bool(arguments.peer_python or arguments.oommf):
        parser.error("give either the peers to run (--peer-python, --oommf) or --reuse-peers")
    if arguments.reuse_peers:
        record = _earlier_peers(parser, arguments.reuse_peers, names)
    else:
        record = Record({}, setting(arguments.threads, {}))
        if arguments.oommf:
            oommf.version(arguments.oommf)  # a broken build should fail now, not minutes in
    record.our_setting = setting(1, ours.versions())
    arguments.out.mkdir(parents=True, exist_ok=True)
    # Other names, so that the file with the peers' figures is never overwritten by a part of it.
    suffix = "_reused" if arguments.reuse_peers else ""
    for name in names:
        print(name, file=sys.stderr)
        if not arguments.reuse_peers:
            _measure_peers(record, PROBLEMS[name], arguments)
        _measure_ours(record, PROBLEMS[name])
        record.save(arguments.out / f"peers{suffix}.json")
    print(table.markdown(record))
    plot.draw(record, arguments.out / f"error_against_time{suffix}.png")


def _measure_peers(record: Record, problem: Problem, arguments: argparse.Namespace) -> None:
    found = record.samples[problem.name] = {}
    peers = {"magnumnp": (magnum, arguments.peer_python), "oommf": (oommf, arguments.oommf)}
    for code, (peer, program) in peers.items():
        if program:
            found[code], versions = peer.measure(problem, program, arguments.threads)
            record.peer_setting["versions"] |= versions


def _measure_ours(record: Record, problem: Problem) -> None:
    found = record.samples[problem.name]
    found["fixed_mesh"] = ours.on_fixed_meshes(problem)
    found["accuracy"] = ours.to_accuracies(problem)
    if problem.stray_field == "full" and (chosen := record.chosen(problem.name, "fixed_mesh")):
        found["local"] = [ours.with_local_stray_field(problem, chosen)]


def _earlier_peers(parser: argparse.ArgumentParser, path: Path, names: list[str]) -> Record:
    try:
        earlier = Record.load(path)
    except (ValueError, KeyError, TypeError):
        parser.error(f"{path} is not a peers.json of this benchmark")
    samples = {
        name: {code: rows for code, rows in earlier.samples[name].items() if code in PEERS}
        for name in names
        if name in earlier.samples
    }
    if missing := [name for name in names if name not in samples]:
        parser.error(f"{path} lacks {', '.join(missing)}; choose problems with --only")
    return Record({}, earlier.peer_setting, str(path), samples)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument(
        "--peer-python", type=_file, help="an interpreter with benchmarks/peers/requirements.txt"
    )
    parser.add_argument("--oommf", type=_file, help="the oommf.tcl of a built OOMMF 2")
    parser.add_argument(
        "--reuse-peers",
        type=_file,
        metavar="PEERS_JSON",
        help="measure only our side, against these figures; the outputs' names end in _reused",
    )
    parser.add_argument("--only", action="append", choices=PROBLEMS, help="may be repeated")
    parser.add_argument(
        "--threads", type=int, default=available_cores(), help="for the peers; by default all cores"
    )
    parser.add_argument("--out", type=Path, default=Path("output/bench"))
    return parser


def _file(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"{text} is not a file")
    return Path(text)


if __name__ == "__main__":
    main()
