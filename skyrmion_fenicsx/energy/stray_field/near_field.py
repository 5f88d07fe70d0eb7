"""The near part of the interaction: a sparse matrix between the nodes of charged edges."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...arrays import Floats, Indices
from ...errors import GridTooLarge
from .edges import Edges
from .kernel import NEAR_RANGE, SplitKernel
from .panels import Panels
from .quadrature import batches, interval_rule, summed

MAX_PANEL_PAIRS = 4_000_000

_PAIRS_PER_BATCH = 2**14
# Panels need the singular rule if the gap between them is below this share of the longer one.
_CLOSE_GAP = 0.71
_REGULAR_POINTS = 4
_OUTER_POINTS = 8
_INNER_POINTS = 10


def near_matrix(edges: Edges, kernel: SplitKernel) -> tuple[Indices, sparse.csr_array]:
    """The charged nodes in rising order, and the matrix on their values, three to a node."""
    nodes, renumbered = np.unique(edges.nodes, return_inverse=True)
    edges = replace(edges, nodes=renumbered.reshape(edges.nodes.shape))
    size = 2 * len(nodes)
    half = summed(_parts(edges, kernel, size), (size, size))
    in_plane = half + half.T
    # M_z has the vector charge M_z n, and the opposite sign.
    normal = -(in_plane[::2, ::2] + in_plane[1::2, 1::2])
    unknown = np.arange(3 * len(nodes)).reshape(-1, 3)
    order = np.argsort(np.append(unknown[:, :2], unknown[:, 2]))
    return nodes, sparse.block_diag([in_plane, normal], format="csr")[order][:, order]


def _parts(edges: Edges, kernel: SplitKernel, size: int) -> Iterator[sparse.csr_array]:
    """Matrices whose sum, added to its transpose, is the in-plane interaction."""
    if size == 0:
        return
    panels = Panels(edges)
    unknowns = (2 * edges.nodes[..., None] + [0, 1]).reshape(len(edges.nodes), -1)[panels.edge]
    regular, close = _pairs(panels)
    for pairs, integrate, batch_size in (
        (regular, _regular_blocks, _PAIRS_PER_BATCH),
        (close, _close_blocks, _PAIRS_PER_BATCH // 16),
    ):
        for batch in batches(len(pairs), batch_size):
            first, second = pairs[batch].T
            blocks = integrate(panels, kernel, first, second)
            rows, columns = np.broadcast_arrays(unknowns[first, :, None], unknowns[second, None])
            yield sparse.csr_array(
                (blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size)
            )


def _pairs(panels: Panels) -> tuple[Indices, Indices]:
    """Pairs in range: those well apart once each, and the close ones in both orders."""
    tree = KDTree(np.column_stack([panels.centre.real, panels.centre.imag]))
    reach = NEAR_RANGE + panels.length.max()
    count = tree.count_neighbors(tree, reach) // 2
    if count > MAX_PANEL_PAIRS:
        raise GridTooLarge(
            f"The full stray field needs {count:,} pairs of nearby edges on rims and on jumps "
            f"of Ms, and the limit is {MAX_PANEL_PAIRS:,}. Use a coarser mesh along them, or "
            "fewer regions."
        )
    pairs = tree.query_pairs(reach, output_type="ndarray")
    lengths, centres = panels.length[pairs], panels.centre[pairs]
    gap = np.abs(centres[:, 0] - centres[:, 1]) - lengths.mean(axis=1)
    close = gap < _CLOSE_GAP * lengths.max(axis=1)
    itself = np.arange(len(panels.edge)).repeat(2).reshape(-1, 2)
    return pairs[~close & (gap < NEAR_RANGE)], np.vstack([itself, pairs[close], pairs[close, ::-1]])


def _regular_blocks(panels: Panels, kernel: SplitKernel, first: Indices, second: Indices) -> Floats:
    points, weights = interval_rule(_REGULAR_POINTS)
    offsets = panels.position(first, points)[..., None] - panels.position(second, points)[:, None]
    potential = kernel.near(np.abs(offsets)) @ panels.charge(second, points, weights)
    return panels.charge(first, points, weights).mT @ potential


def _close_blocks(panels: Panels, kernel: SplitKernel, first: Indices, second: Indices) -> Floats:
    """Half the interaction, because each close pair comes in both orders."""
    # The potential is singular at corners, so the outer points crowd towards the panel's ends.
    points, weights = interval_rule(_OUTER_POINTS)
    points, weights = points**2 * (3 - 2 * points), weights * 6 * points * (1 - points)
    targets = panels.position(first, points)

    # The inner rule runs both ways from the nearest point. The substitution sinh(v²) flattens
    # the logarithm within a thickness of it, and the 1/r beyond.
    foot = panels.nearest(second, targets)
    length = panels.length[second, None]
    clearance = np.abs(targets - panels.position(second, foot))
    scale = (np.hypot(clearance, 0.3 * np.minimum(kernel.thickness, length)) / length)[..., None]
    span = np.arcsinh(np.stack([-foot, 1 - foot], axis=-1) / scale)[..., None]
    v, v_weights = interval_rule(_INNER_POINTS + round(np.log1p(1 / kernel.thickness)))
    sources = foot[..., None, None] + scale[..., None] * np.sinh(span * v**2)
    source_weights = scale[..., None] * np.cosh(span * v**2) * np.abs(span) * 2 * v * v_weights

    sources, source_weights = (a.reshape(len(second), -1) for a in (sources, source_weights))
    offsets = panels.position(second, sources).reshape(*targets.shape, -1) - targets[..., None]
    charge = panels.charge(second, sources, source_weights).reshape(*offsets.shape, -1)
    potential = (kernel.near(np.abs(offsets))[..., None, :] @ charge)[..., 0, :]
    return panels.charge(first, points, weights).mT @ potential / 2
