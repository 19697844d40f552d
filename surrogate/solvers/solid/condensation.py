"""Static condensation (Guyan, 1965) of a mesh onto its rigid pieces.

The points of a rigid face follow their piece by multi-point constraints, and every other point is eliminated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import bsr_array, csr_array

from meshes.solid_mesh import SolidMesh
from surrogate.solvers.solid.continuum import Continuum
from surrogate.solvers.solid.factorisation import inner_factor
from surrogate.solvers.solid.rigid_pieces import Poses, RigidPieces


@dataclass(frozen=True, eq=False)
class Tangent:
    """The condensed tangent stiffness.

    Attributes:
        unknowns: (k,), those of the pieces that can move.
        modes: (3 n, k), the constraint modes: the displacement that a unit of each unknown brings about.
        forces: (3 tied points, k), the forces that hold each mode.
    """

    unknowns: NDArray
    modes: NDArray
    forces: NDArray


class Condenser:
    """Ties the points of rigid faces to their pieces, for one mesh topology."""

    def __init__(self, continuum: Continuum, mesh: SolidMesh, rigid: RigidPieces) -> None:
        self.continuum = continuum
        tied = np.concatenate(list(mesh.faces.values()))
        self.rows = continuum.row_of[tied]
        self.pieces = np.concatenate([np.full(len(face), rigid.piece_of[node]) for node, face in mesh.faces.items()])
        inner = continuum.row_of[np.setdiff1d(np.arange(len(mesh.points)), tied)]
        self._inner = (3 * inner[:, None] + np.arange(3)).ravel()
        self._factor = inner_factor(continuum.stiffness, inner)
        self.factorisations = 0
        # The stiffness is symmetric, so the few rows of the tied points give their columns as well.
        whole = continuum.stiffness
        tied_rows = csr_array((np.arange(len(whole.indices)), whole.indices, whole.indptr))[self.rows]
        self._tied_blocks = tied_rows.data
        self._coupling = bsr_array(
            (whole.data[tied_rows.data], tied_rows.indices, tied_rows.indptr), (3 * len(tied), whole.shape[1])
        )

    def rigid_motion(self, rigid: RigidPieces, poses: Poses) -> tuple[NDArray, NDArray]:
        """For each tied point, its lever from its piece's origin and the displacement that the piece demands."""
        rest = self.continuum.points[self.rows] - rigid.origins[self.pieces]
        lever_motion = np.einsum("nij,nj->ni", (poses.rotations - np.eye(3))[self.pieces], rest)
        return rest + lever_motion, poses.translations[self.pieces] + lever_motion

    def transformation(self, levers: NDArray, size: int) -> NDArray:
        """(3 tied points, unknowns): from small motions of the pieces to those of their points."""
        matrix = np.zeros((len(levers), 3, size))
        points = np.arange(len(levers))
        for axis, unit in enumerate(np.eye(3)):
            matrix[points, axis, 6 * self.pieces + axis] = 1
            matrix[points, :, 6 * self.pieces + 3 + axis] = np.cross(unit, levers)
        return matrix.reshape(-1, size)

    def lever_stiffness(self, levers: NDArray, forces: NDArray, size: int) -> NDArray:
        """How the moments of constant `forces` on the tied points change as their pieces rotate."""
        stiffness = np.zeros((size, size))
        for piece in np.unique(self.pieces):
            outer = levers[self.pieces == piece].T @ forces[self.pieces == piece]
            angular = slice(6 * piece + 3, 6 * piece + 6)
            stiffness[angular, angular] = outer - outer.trace() * np.eye(3)
        return stiffness

    def factorise(self, transformation: NDArray, clamped: NDArray) -> Tangent | None:
        """Condense the continuum's present stiffness. None if the mesh is unstable even with every piece held."""
        self.factorisations += 1
        if not self._factor.factorise(self.continuum.stiffness.data.reshape(-1)):
            return None
        self._coupling.data[:] = self.continuum.stiffness.data[self._tied_blocks]
        unknowns = np.flatnonzero(np.repeat(~clamped, 6) & transformation.any(axis=0))
        modes, forces = self.relax(transformation[:, unknowns], 0.0)
        return Tangent(unknowns, modes, forces)

    def relax(self, tied: NDArray, residual: NDArray | float) -> tuple[NDArray, NDArray]:
        """Solve for the inner points under `residual` (3 n, k), with the others moved by `tied` (3 tied points, k).

        Gives the motion (3 n, k), and the forces (3 tied points, k) that are then left.
        """
        outer = (3 * self.rows[:, None] + np.arange(3)).ravel()
        motion = np.zeros((self._coupling.shape[1], tied.shape[1]))
        residual = np.broadcast_to(residual, motion.shape)
        if motion.size:
            motion[outer] = tied
            motion[self._inner] = self._factor.solve(-(residual + self._coupling.T @ tied)[self._inner])
        return motion, residual[outer] + self._coupling @ motion
