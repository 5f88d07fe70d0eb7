"""The little of the OVF and ODT formats that a run of OOMMF needs."""

import re
from pathlib import Path

import numpy as np

DATA_BEGINS = b"# Begin: Data Binary 8\n"
CHECK_VALUE = 123456789012345.0


def write_m(m: np.ndarray, cell: float, thickness: float, path: Path) -> None:
    header = ["OOMMF OVF 2.0", "Segment count: 1", "Begin: Segment", "Begin: Header"]
    header += ["Title: start", "meshtype: rectangular", "meshunit: m"]
    header += ["valuedim: 3", "valuelabels: m_x m_y m_z", "valueunits: 1 1 1"]
    x, y = ((-count * cell / 2, cell, count) for count in m.shape[:2])
    axes = {"x": x, "y": y, "z": (0.0, thickness, 1)}
    for axis, (low, step, count) in axes.items():
        header += [f"{axis}min: {low}", f"{axis}max: {low + count * step}"]
        header += [f"{axis}base: {low + step / 2}", f"{axis}stepsize: {step}"]
        header += [f"{axis}nodes: {count}"]
    values = np.append(CHECK_VALUE, m.swapaxes(0, 1)).astype("<f8")
    path.write_bytes(
        "".join(f"# {line}\n" for line in [*header, "End: Header"]).encode()
        + DATA_BEGINS
        + values.tobytes()
        + b"\n# End: Data Binary 8\n# End: Segment\n"
    )


def read_m(shape: tuple[int, int], path: Path) -> np.ndarray:
    _, _, data = path.read_bytes().partition(DATA_BEGINS)
    values = np.frombuffer(data, "<f8", count=1 + 3 * shape[0] * shape[1])
    if values[0] != CHECK_VALUE:
        raise RuntimeError(f"{path.name} is not binary OVF 2.0; OOMMF 2.0 or later is needed")
    return values[1:].reshape(shape[1], shape[0], 3).swapaxes(0, 1)


def read_table(path: Path) -> list[dict[str, float]]:
    columns = re.search(r"^# Columns:(.*)", path.read_text().replace("\\\n#", ""), re.MULTILINE)[1]
    names = [name.strip("{}") for name in re.findall(r"\{[^}]*\}|\S+", columns)]
    return [dict(zip(names, row, strict=True)) for row in np.loadtxt(path, ndmin=2).tolist()]
