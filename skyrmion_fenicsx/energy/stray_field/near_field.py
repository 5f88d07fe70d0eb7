"""The near part of the interaction: a sparse matrix between the nodes of charged edges."""

from collections.abc import Iterator

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...arrays import Floats, Indices, Mask
from ...errors import GridTooLarge
from ...parallel import totals
from .cells import proportional_rows
from .edges import Edges
from .kernel import NEAR_RANGE, SplitKernel
from .panels import Panels, Positions
from .quadrature import batches, interval_rule, summed

MAX_PANEL_PAIRS = 4_000_000

_PAIRS_PER_BATCH = 2**14
# Panels need the singular rule if the gap between them is below this share of the longer one.
_CLOSE_GAP = 0.71
_REGULAR_POINTS = 4
_OUTER_POINTS = 8
_INNER_POINTS = 10


class NearField:
    """`edges` and `period` are in grid spacings, and `owned` is this rank's range of nodes.

    The unknowns are sites. A node has one for each pattern of jumps through the stack among its
    edges, so that one matrix for each of the kernel's terms serves all sheets.
    """

    def __init__(
        self, edges: Edges, kernel: SplitKernel, period: Floats, owned: tuple[int, int]
    ) -> None:
        labels, scale = proportional_rows(edges.jump)
        keys = edges.nodes.astype(np.int64) * len(labels) + labels[:, None]
        _, first, sites = np.unique(keys, return_index=True, return_inverse=True)
        nodes = edges.nodes.ravel()[first]
        self._count = len(nodes)
        self._own = slice(*np.searchsorted(nodes, owned))
        self._nodes = nodes[self._own] - owned[0]
        self._pattern = (edges.jump / scale[:, None])[first[self._own] // keys.shape[1], :, None]
        self._mixing = np.concatenate([kernel.near_even.mixing, kernel.near_odd.mixing]).mT.copy()
        if self._count:
            edges = Edges(edges.points, sites.reshape(keys.shape), scale[:, None])
            rows = np.arange(3 * self._count).reshape(3, -1)[:, self._own].ravel()
            terms = _terms(edges, kernel, period, 2 * self._count)
            self._matrix = sparse.hstack([term[rows] for term in terms], format="csr")

    def add(self, comm: MPI.Comm, u: Floats, result: Floats) -> None:
        """Add the near part for u to `result`. Both are (owned nodes, sheets, 3)."""
        if not self._count:
            return
        sheets = u.shape[1]
        charges = np.zeros((3, self._count, sheets))
        charges[:, self._own] = (u[self._nodes] * self._pattern).transpose(2, 0, 1)
        mixed = totals(comm, charges).reshape(-1, sheets) @ self._mixing
        field = (self._matrix @ mixed.reshape(-1, sheets)).reshape(3, -1, sheets)
        np.add.at(result, self._nodes, field.transpose(1, 2, 0) * self._pattern)


def _terms(
    edges: Edges, kernel: SplitKernel, period: Floats, size: int
) -> Iterator[sparse.csr_array]:
    """Each term's matrix, on all sites' u_x, then their u_y, then their u_z."""
    even, odd = len(kernel.near_even.mixing), len(kernel.near_odd.mixing)
    count = even + 2 * odd
    halves = summed(_parts(edges, kernel, period, size, count), (count * size, size))
    x, y = slice(size // 2), slice(size // 2, size)

    def whole(index: int, parity: int) -> sparse.csr_array:
        half = halves[index * size : (index + 1) * size]
        return half + parity * half.T

    for term in range(even):
        in_plane = whole(term, 1)
        # M_z has the vector charge M_z n, and the opposite sign.
        yield sparse.block_diag([in_plane, -(in_plane[x, x] + in_plane[y, y])], format="csr")
    for term in range(even, even + odd):
        # By the divergence theorem, a line charge meets the faces' charge as a flux through M_z n.
        cross = whole(term, -1)[:, x] + whole(term + odd, -1)[:, y]
        yield sparse.block_array([[None, cross], [-cross.T, None]], format="csr")


def _parts(
    edges: Edges, kernel: SplitKernel, period: Floats, size: int, count: int
) -> Iterator[sparse.csr_array]:
    """Half the interaction of line charges by each of `count` functions, one above the other."""
    panels = Panels(edges)
    unknowns = (edges.nodes[..., None] + [0, size // 2]).reshape(len(edges.nodes), -1)[panels.edge]
    above = size * np.arange(count)[:, None, None, None]
    pairs, shifts, close = _pairs(panels, period, MAX_PANEL_PAIRS // count)
    for chosen, integrate, batch_size in (
        (np.flatnonzero(~close), _regular_blocks, _PAIRS_PER_BATCH),
        (np.flatnonzero(close), _close_blocks, _PAIRS_PER_BATCH // 16),
    ):
        for batch in batches(len(chosen), max(batch_size // count, 1)):
            first, second = pairs[chosen[batch]].T
            blocks = integrate(panels, kernel, first, second, shifts[chosen[batch], None])
            rows, columns = np.broadcast_arrays(
                above + unknowns[first, :, None], unknowns[second, None]
            )
            yield sparse.csr_array(
                (blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(count * size, size)
            )


def _pairs(panels: Panels, period: Floats, limit: int) -> tuple[Indices, Positions, Mask]:
    """Pairs in range, the shift to the second's image, and whether they are close.

    Close pairs come in both orders, and the others once.
    """
    reach = NEAR_RANGE + panels.length.max()
    centres = np.column_stack([panels.centre.real, panels.centre.imag])
    turns = np.floor((np.ptp(centres, axis=0) + reach) / np.where(period > 0, period, np.inf))
    x, y = (length * np.arange(-n, n + 1) for length, n in zip(period, turns, strict=True))
    shifts = np.add.outer(x, 1j * y).ravel()
    images = np.add.outer(shifts, panels.centre).ravel()
    tree, image_tree = KDTree(centres), KDTree(np.column_stack([images.real, images.imag]))
    count = tree.count_neighbors(image_tree, reach) // 2
    if count > limit:
        raise GridTooLarge(
            f"The full stray field needs {count:,} pairs of nearby edges on rims and on jumps "
            f"of Ms, and the limit is {limit:,}. Use a coarser mesh along them, or fewer regions."
        )
    found = tree.sparse_distance_matrix(image_tree, reach, output_type="ndarray")
    pairs = np.column_stack([found["i"], found["j"] % len(centres)])
    lengths = panels.length[pairs]
    gap = found["v"] - lengths.mean(axis=1)
    close = gap < _CLOSE_GAP * lengths.max(axis=1)
    # The middle shift is 0, and those after it are the opposites of those before.
    forward = found["j"] > found["i"] + len(shifts) // 2 * len(centres)
    itself = found["j"] == found["i"] + len(shifts) // 2 * len(centres)
    once, twice = forward & ~close & (gap < NEAR_RANGE), forward & close
    shift = shifts[found["j"] // len(centres)]
    kept = once | twice | itself
    return (
        np.vstack([pairs[kept], pairs[twice, ::-1]]),
        np.append(shift[kept], -shift[twice]),
        np.append(close[kept], close[twice]),
    )


def _regular_blocks(
    panels: Panels, kernel: SplitKernel, first: Indices, second: Indices, shift: Positions
) -> Floats:
    points, weights = interval_rule(_REGULAR_POINTS)
    targets = panels.position(first, points) - shift
    offsets = panels.position(second, points)[:, None] - targets[..., None]
    potential = kernel.near(offsets) @ panels.charge(second, points, weights)
    return panels.charge(first, points, weights).mT @ potential


def _close_blocks(
    panels: Panels, kernel: SplitKernel, first: Indices, second: Indices, shift: Positions
) -> Floats:
    """Half the interaction, because each close pair comes in both orders."""
    # The potential is singular at corners, so the outer points crowd towards the panel's ends.
    points, weights = interval_rule(_OUTER_POINTS)
    points, weights = points**2 * (3 - 2 * points), weights * 6 * points * (1 - points)
    targets = panels.position(first, points) - shift

    # The inner rule runs both ways from the nearest point. The substitution sinh(v²) flattens
    # the logarithm within a thickness of it, and the 1/r beyond.
    foot = panels.nearest(second, targets)
    length = panels.length[second, None]
    clearance = np.abs(targets - panels.position(second, foot))
    scale = (np.hypot(clearance, 0.3 * np.minimum(kernel.thinnest, length)) / length)[..., None]
    span = np.arcsinh(np.stack([-foot, 1 - foot], axis=-1) / scale)[..., None]
    v, v_weights = interval_rule(_INNER_POINTS + round(np.log1p(1 / kernel.thinnest)))
    sources = foot[..., None, None] + scale[..., None] * np.sinh(span * v**2)
    source_weights = scale[..., None] * np.cosh(span * v**2) * np.abs(span) * 2 * v * v_weights

    sources, source_weights = (a.reshape(len(second), -1) for a in (sources, source_weights))
    offsets = panels.position(second, sources).reshape(*targets.shape, -1) - targets[..., None]
    charge = panels.charge(second, sources, source_weights).reshape(*offsets.shape, -1)
    potential = (kernel.near(offsets)[..., None, :] @ charge)[..., 0, :]
    return panels.charge(first, points, weights).mT @ potential / 2
