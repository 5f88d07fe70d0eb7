"""The results as Markdown."""

from collections.abc import Iterator
from statistics import geometric_mean

from .comparisons import COMPARISONS, EVERYDAY
from .problems import PROBLEMS, TARGET_ERROR
from .record import LABELS, OURS, PEERS, Record

# The geometric means leave out the full stray field, which is a different kind of work.
AVERAGED = [name for name, problem in PROBLEMS.items() if problem.stray_field != "full"]
CHECKED = [problem.name for problem in EVERYDAY]


def markdown(record: Record) -> str:
    """The disks."""
    heading = _heading(record, f"a relative radius error of {TARGET_ERROR:g}")
    return _joined(heading, _runs(record), _ratios(record), _stray_field_cost(record))


def comparison(record: Record, name: str) -> str:
    record = record.only([name])
    heading = _heading(record, COMPARISONS[name].goal)
    return _joined(heading, _runs(record), _comparison_ratios(record, name))


def _joined(*parts: Iterator[str]) -> str:
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))


def _heading(record: Record, goal: str) -> Iterator[str]:
    ours, peers = record.our_setting, record.peer_setting
    yield f"Seconds to {goal}, on {ours['processor']}."
    checked = ", and the check of stability" * all(name in CHECKED for name in record.samples)
    yield f"Ours: one process, with meshing, assembly and analysis{checked}."
    yield f"Peers: the solver alone, on up to {peers['threads']} of {peers['cores']} cores."
    if record.peers_reused_from:
        yield (
            f"\n**Only our side was measured.** The peers' figures are from"
            f" {record.peers_reused_from} ({peers['date']}, {peers['processor']})."
        )


def _runs(record: Record) -> Iterator[str]:
    yield from _header("Problem", "Code", "Grid", "Tolerance", "Error", "Seconds", "Remark")
    for name, codes in record.samples.items():
        for code, samples in codes.items():
            chosen = record.chosen(name, code)
            if not samples:
                yield _row(name, LABELS[code], "–", "–", "–", "–", "never converged")
                continue
            sample = chosen or samples[0 if code == "accuracy" else -1]
            tolerance = f"{sample.tolerance:.3g}" if sample.tolerance else "–"
            if code in PEERS and sample.tolerance:
                tolerance += " A/m"
            no_error = "–" if sample.is_cut_off else "no skyrmion"
            yield _row(
                name,
                LABELS[code],
                f"{sample.size_nm:.3g} nm" if sample.size_nm else "automatic",
                ("accuracy " if code in ("accuracy", "tighter") else "") + tolerance,
                no_error if sample.error is None else f"{sample.error:+.1e}",
                ("> " if sample.is_cut_off else "") + f"{sample.seconds:.3g}",
                ("" if chosen or sample.is_cut_off else "**misses the target**, ") + sample.remark,
            )


def _comparison_ratios(record: Record, name: str) -> Iterator[str]:
    codes = record.samples[name]
    ours = [code for code in codes if code not in PEERS]
    yield from _header("Ratio of times", *(LABELS[code] for code in ours))
    for peer in filter(codes.get, PEERS):
        yield _row(LABELS[peer], *(_ratio(record, [name], peer, code) for code in ours))


def _ratios(record: Record) -> Iterator[str]:
    peers = [peer for peer in PEERS if any(peer in codes for codes in record.samples.values())]
    pairs = [(peer, ours) for peer in peers for ours in OURS]
    yield from _header("Ratio of times", *(f"{LABELS[a]} / {LABELS[b]}" for a, b in pairs))
    for name in record.samples:
        yield _row(name, *(_ratio(record, [name], *pair) for pair in pairs))
    if set(AVERAGED) <= set(record.samples):
        means = [_ratio(record, AVERAGED, *pair) for pair in pairs]
        yield _row("geometric mean, without the full stray field", *means)
        lucky = [_lucky_ratio(record, *pair) for pair in pairs]
        yield _row("the same, if a radius that only passes through counts", *map(_figure, lucky))


def _ratio(record: Record, names: list[str], peer: str, ours: str) -> str:
    """The geometric mean, which is a lower bound if any of its factors is."""
    bounds = [record.lower_bound(name, peer, ours) for name in names]
    ratios = [b or record.ratio(name, peer, ours) for name, b in zip(names, bounds, strict=True)]
    return "> " * any(bounds) + _figure(geometric_mean(ratios)) if all(ratios) else "–"


def _lucky_ratio(record: Record, peer: str, ours: str) -> float | None:
    """Their first moment within the target on any grid, over our run that counts."""
    ratios = []
    for name in AVERAGED:
        within = [
            s.seconds for s in record.samples[name].get(peer, []) if s.is_within(TARGET_ERROR)
        ]
        chosen = record.chosen(name, ours)
        if not (within and chosen):
            return None
        ratios.append(min(within) / chosen.seconds)
    return geometric_mean(ratios)


def _stray_field_cost(record: Record) -> Iterator[str]:
    for name, codes in record.samples.items():
        if "local" in codes:
            ratio = record.chosen(name, "fixed_mesh").seconds / codes["local"][0].seconds
            yield f"Full / local stray field, on the same mesh: {_figure(ratio)}"


def _figure(ratio: float | None) -> str:
    return "–" if ratio is None else f"{ratio:.3g}" if ratio < 10 else f"{ratio:.0f}"


def _header(*titles: str) -> tuple[str, str]:
    return _row(*titles), _row(*["---"] * len(titles))


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
