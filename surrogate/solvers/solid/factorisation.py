"""Cholesky factors of the stiffness of the points that belong to no rigid face."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse import bsr_array, csr_array

# LAPACK's band solver beats a general sparse one on swept members until the band is about this wide or this large.
_WIDEST_BAND = 600
_LARGEST_BAND_BYTES = 300e6
# No scaling, which Cholesky does not need, and an ordering by points of three unknowns.
_MUMPS_CONTROLS = {8: 0, 15: -3}


class _Band:
    """LAPACK's banded Cholesky factorisation."""

    def __init__(self, size: int, rows: NDArray, columns: NDArray, sources: NDArray) -> None:
        height = int((rows - columns).max()) + 1
        self._band = np.zeros((height, size), order="F")
        targets = columns.astype(np.int64) * height + (rows - columns)
        self._targets, self._sources = targets, sources

    def factorise(self, entries: NDArray) -> bool:
        """Take the whole matrix's stored entries. False if the inner part is not positive definite."""
        self._band[:] = 0
        self._band.reshape(-1, order="F")[self._targets] = entries[self._sources]
        return dpbtrf(self._band, lower=1, overwrite_ab=1)[1] == 0

    def solve(self, loads: NDArray) -> NDArray:
        """(inner unknowns, k) from loads of the same shape."""
        return dpbtrs(self._band, loads, lower=1)[0]


class _Mumps:
    """The same by MUMPS (Amestoy et al., 2001). It keeps its ordering and symbolic analysis between factorisations."""

    def __init__(self, size: int, rows: NDArray, columns: NDArray, sources: NDArray) -> None:
        from petsc4py import PETSc

        self._petsc = PETSc
        upper = csr_array((sources, (columns, rows)), shape=(size, size))
        upper.sort_indices()
        self._sources = upper.data
        # PETSc works on these very arrays, and hands MUMPS the upper triangle alone.
        self._entries = np.zeros(upper.nnz)
        arrays = upper.indptr.astype(PETSc.IntType), upper.indices.astype(PETSc.IntType), self._entries
        self._matrix = PETSc.Mat().createAIJWithArrays(size, arrays, comm=PETSc.COMM_SELF)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._cholesky = PETSc.PC().create(PETSc.COMM_SELF)
        self._cholesky.setType("cholesky")
        self._cholesky.setFactorSolverType("mumps")
        self._cholesky.setOperators(self._matrix)
        self._cholesky.setFactorSetUpSolverType()
        for control, value in _MUMPS_CONTROLS.items():
            self._cholesky.getFactorMatrix().setMumpsIcntl(control, value)

    def factorise(self, entries: NDArray) -> bool:
        np.take(entries, self._sources, out=self._entries, mode="clip")
        self._matrix.stateIncrease()
        self._cholesky.setUp()
        factor = self._cholesky.getFactorMatrix()
        status, negative_pivots = factor.getMumpsInfog(1), factor.getMumpsInfog(12)
        if status == -13:
            raise MemoryError
        return status >= 0 and negative_pivots == 0

    def solve(self, loads: NDArray) -> NDArray:
        arrays = np.asfortranarray(loads), np.empty(loads.shape, order="F")
        given, found = (self._petsc.Mat().createDense(loads.shape, array=a, comm=self._petsc.COMM_SELF) for a in arrays)
        self._cholesky.getFactorMatrix().matSolve(given, found)
        given.destroy()
        found.destroy()
        return arrays[1]


def inner_factor(stiffness: bsr_array, inner: NDArray) -> _Band | _Mumps:
    """A solver for the block rows and columns `inner`, in that order, of matrices with this pattern."""
    place = np.full(stiffness.shape[0] // 3, -1, dtype=np.int32)
    place[inner] = np.arange(len(inner))
    block_rows, block_columns = np.repeat(place, np.diff(stiffness.indptr)), place[stiffness.indices]
    blocks = np.flatnonzero((block_columns >= 0) & (block_rows >= block_columns))
    within = np.arange(9, dtype=np.int32)
    rows = (3 * block_rows[blocks, None] + within // 3).ravel()
    columns = (3 * block_columns[blocks, None] + within % 3).ravel()
    sources = (9 * blocks[:, None] + within).ravel()
    lower = rows >= columns
    size = 3 * len(inner)
    band = int((rows - columns).max())
    kind = _Band if band <= _WIDEST_BAND and 8 * size * band <= _LARGEST_BAND_BYTES else _Mumps
    return kind(size, rows[lower], columns[lower], sources[lower])
