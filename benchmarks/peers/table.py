"""The results as Markdown."""

from collections.abc import Iterator
from statistics import geometric_mean

from .problems import PROBLEMS, TARGET_ERROR
from .record import LABELS, OURS, PEERS, Record

# The geometric means leave out the full stray field, which is a different kind of work.
AVERAGED = [name for name, problem in PROBLEMS.items() if problem.stray_field != "full"]


def markdown(record: Record) -> str:
    parts = (_heading(record), _runs(record), _ratios(record), _stray_field_cost(record))
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))


def _heading(record: Record) -> Iterator[str]:
    ours, peers = record.our_setting, record.peer_setting
    yield f"Seconds to a relative radius error of {TARGET_ERROR:g}, on {ours['processor']}."
    yield "Ours: one process, with meshing, assembly and analysis."
    yield f"Peers: the minimiser alone, on {peers['threads']} of {peers['cores']} cores."
    if record.peers_reused_from:
        yield (
            f"\n**Only our side was measured.** The peers' figures are from"
            f" {record.peers_reused_from} ({peers['date']}, {peers['processor']})."
        )


def _runs(record: Record) -> Iterator[str]:
    yield from _header("Problem", "Code", "Grid", "Tolerance", "Radius error", "Seconds", "Remark")
    for name, codes in record.samples.items():
        for code, samples in codes.items():
            chosen = record.chosen(name, code)
            if not samples:
                yield _row(name, LABELS[code], "–", "–", "–", "–", "never converged")
                continue
            sample = chosen or samples[0 if code == "accuracy" else -1]
            unit = " A/m" if code in PEERS else ""
            yield _row(
                name,
                LABELS[code],
                f"{sample.size_nm:.3g} nm" if sample.size_nm else "adapted",
                ("accuracy " if code == "accuracy" else "") + f"{sample.tolerance:.3g}{unit}",
                "no skyrmion" if sample.error is None else f"{sample.error:+.1e}",
                f"{sample.seconds:.3g}",
                sample.remark if chosen else "**misses the target**",
            )


def _ratios(record: Record) -> Iterator[str]:
    peers = [peer for peer in PEERS if any(peer in codes for codes in record.samples.values())]
    pairs = [(peer, ours) for peer in peers for ours in OURS]
    yield from _header("Ratio of times", *(f"{LABELS[a]} / {LABELS[b]}" for a, b in pairs))
    for name in record.samples:
        yield _row(name, *(_figure(record.ratio(name, *pair)) for pair in pairs))
    if set(AVERAGED) <= set(record.samples):
        columns = [[record.ratio(name, *pair) for name in AVERAGED] for pair in pairs]
        means = [geometric_mean(ratios) if all(ratios) else None for ratios in columns]
        yield _row("geometric mean, without the full stray field", *map(_figure, means))
        lucky = [_lucky_ratio(record, *pair) for pair in pairs]
        yield _row("the same, if a radius that only passes through counts", *map(_figure, lucky))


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
    return "–" if ratio is None else f"{ratio:.{2 if ratio < 10 else 0}f}"


def _header(*titles: str) -> tuple[str, str]:
    return _row(*titles), _row(*["---"] * len(titles))


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
