"""Sparse factors of the Gram matrix C N C^T of some links, for N with a block for each body.

All the rows of one body are coupled, so a hub with k rows would add a dense block of k^2 entries.
It is therefore cut into m pieces of mobility m N, which share its rows and are welded into a binary
tree ("matrix stretching"). Together they move as the hub does, so eliminating the welds gives back
C N C^T exactly. Unlike the saddle-point form, the larger matrix is positive semi-definite: it can
be factored in the order of least fill, and its pivots still show redundant rows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpcartic.arrays import Floats, Indices

_HUB_ROWS = 96  # a body with more is cut
_PIECE_ROWS = 18


class SparseGram:
    """C N C^T for all copies of an assembly.

    Args:
        jacobian, row_bodies: C, as (copies, rows, 2, width) and (rows, 2).
        mobility: N, (copies, bodies, width, width).

    Attributes:
        diagonal: (copies, rows).
    """

    def __init__(self, jacobian: Floats, row_bodies: Indices, mobility: Floats) -> None:
        copies, bodies, width = mobility.shape[:3]
        row_pieces, owners, welds = _cut_hubs(row_bodies, bodies)
        weld_rows = np.tile(
            np.stack([np.eye(width), -np.eye(width)], 1), (copies, len(welds), 1, 1)
        )
        links = link_matrix(
            np.concatenate([jacobian, weld_rows], axis=1),
            np.concatenate([row_pieces, welds.repeat(width, axis=0)]),
            len(owners),
        )
        of_pieces = mobility[:, owners] * np.bincount(owners)[owners, None, None]
        self._matrix = links @ _block_diagonal(of_pieces) @ links.T
        diagonal = self._matrix.diagonal()
        if len(welds):
            whole = link_matrix(jacobian, row_bodies, bodies)
            diagonal = (whole @ _block_diagonal(mobility)).multiply(whole).sum(axis=1)
        self.diagonal: Floats = diagonal.reshape(jacobian.shape[:2])
        # A weld is scaled as a row of the uncut hub would be, so that their pivots are alike.
        of_welds = np.einsum("cwii->cwi", mobility[:, owners[welds[:, 0]]])
        self._weld_scales = unit_scales(of_welds.reshape(copies, -1))

    def factor(
        self, shifts: Floats | float, added: Floats | float = 0.0, scales: Floats | float = 1.0
    ) -> "GramFactors":
        """Factor S C N C^T S + A + shifts. All three are diagonals, (copies, rows)."""

        def diagonal(of_rows: Floats | float, of_welds: Floats) -> sparse.dia_array:
            of_rows = np.broadcast_to(of_rows, self.diagonal.shape)
            return sparse.diags_array(np.hstack([of_rows, of_welds]).ravel())

        welds = self._weld_scales
        scaling = diagonal(scales, welds)
        matrix = scaling @ self._matrix @ scaling + diagonal(added, 1.0 * (welds == 0))
        return GramFactors(matrix, diagonal(shifts, np.zeros_like(welds)))


class GramFactors:
    """The factors L D L^T of a matrix that has, for each copy, its links' rows and its welds'."""

    def __init__(self, matrix: sparse.csr_array, shifts: sparse.dia_array) -> None:
        self._matrix = matrix
        self._factors = splu(
            sparse.csc_matrix(matrix + shifts),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )

    @property
    def entries(self) -> int:
        """How many numbers the factors hold."""
        return int(self._factors.nnz)

    def pivots(self) -> Floats:
        """Give D. The welds add no negative entry to it."""
        pivots: Floats = self._factors.U.diagonal()
        return pivots

    def solve(self, rhs: Floats, refine: bool = False) -> Floats:
        """Solve for right-hand sides (copies, rows, ...).

        Args:
            refine: Whether to take a step of iterative refinement towards the unshifted matrix.
        """
        copies, rows, *columns = rhs.shape
        size = self._matrix.shape[0]
        padded = np.zeros((copies, size // copies, *columns))
        padded[:, :rows] = rhs
        flat = padded.reshape(size, *columns)
        solution: Floats = self._factors.solve(flat)
        if refine:
            solution += self._factors.solve(flat - self._matrix @ solution)
        return solution.reshape(padded.shape)[:, :rows]


def unit_scales(diagonal: Floats) -> Floats:
    """Give the scales that make a diagonal 1, and 0 where it is not positive."""
    scales: Floats = (diagonal > 0) / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    return scales


def link_matrix(jacobian: Floats, row_bodies: Indices, bodies: int) -> sparse.csr_array:
    """Assemble the block-diagonal matrix of some copies' rows (copies, rows, 2, width)."""
    copies, rows, _, width = jacobian.shape
    columns = row_bodies + bodies * np.arange(copies)[:, None, None]
    entries = (jacobian.reshape(-1, 1, width), columns.ravel(), 2 * np.arange(copies * rows + 1))
    matrix = sparse.bsr_array(entries, shape=(copies * rows, copies * bodies * width)).tocsr()
    matrix.sum_duplicates()
    return matrix


def _block_diagonal(blocks: Floats) -> sparse.csr_array:
    blocks = blocks.reshape(-1, *blocks.shape[-2:])
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


def _cut_hubs(row_bodies: Indices, bodies: int) -> tuple[Indices, Indices, Indices]:
    """Share out the rows of each hub among pieces. The rows of one joint stay together.

    Returns:
        The two pieces of each row, the body of each piece, and the two pieces of each weld. A body
        keeps its number for its first piece.
    """
    at_hub = np.bincount(row_bodies.ravel(), minlength=bodies)[row_bodies] > _HUB_ROWS
    ends = row_bodies[at_hub] * bodies + row_bodies[:, ::-1][at_hub]
    joints, joint_of_end, sizes = np.unique(ends, return_inverse=True, return_counts=True)
    hubs, rows_before = joints // bodies, np.cumsum(sizes) - sizes
    shares = (rows_before - rows_before[hubs.searchsorted(hubs)]) // _PIECE_ROWS
    is_first = (np.diff(hubs, prepend=-1) != 0) | (np.diff(shares, prepend=-1) != 0)

    owners = hubs[is_first]
    roots = owners.searchsorted(owners)
    places = np.arange(len(owners)) - roots  # in the hub's tree, whose node i has 2i + 1 and 2i + 2
    is_new = places > 0
    pieces = np.where(is_new, bodies + np.cumsum(is_new) - 1, owners)
    welds = np.column_stack([pieces[is_new], pieces[(roots + (places - 1) // 2)[is_new]]])
    row_pieces = row_bodies.copy()
    row_pieces[at_hub] = pieces[np.cumsum(is_first) - 1][joint_of_end]
    return row_pieces, np.concatenate([np.arange(bodies), owners[is_new]]), welds
