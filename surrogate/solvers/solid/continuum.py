"""One mesh topology in DOLFINx. A new design only moves its points and changes its materials."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import bsr_array, csr_array

from meshes.solid_mesh import SolidMesh
from surrogate.solvers.common.load_case import LoadCase
from surrogate.solvers.solid.forms import CELL_NAMES, elasticity, quadrature
from surrogate.solvers.solid.runtime import start_dolfinx
from surrogate.solvers.solid.tangent import assemble, block_places


def lame_constants(mesh: SolidMesh) -> tuple[NDArray, NDArray]:
    """Lame's first constant and the shear modulus of each cell."""
    shear, poisson = np.array([(material.shear, material.poisson) for material in mesh.materials])[mesh.regions].T
    return 2 * shear * poisson / (1 - 2 * poisson), shear


class Continuum:
    """Assembles forces and stiffness. Nodal arrays are (n, 3) in DOLFINx's numbering: row `row_of[i]` is point `i`."""

    def __init__(self, mesh: SolidMesh, *, linear: bool) -> None:
        dolfinx = start_dolfinx()
        import ufl
        from mpi4py import MPI

        self._fem = fem = dolfinx.fem
        self.cell = CELL_NAMES[mesh.cells.shape[1]]
        forms = elasticity(self.cell)
        cell_type = dolfinx.mesh.to_type(self.cell)
        self.cells = mesh.cells[:, dolfinx.cpp.io.perm_gmsh(cell_type, mesh.cells.shape[1])]
        self._domain = dolfinx.mesh.create_mesh(MPI.COMM_SELF, self.cells, ufl.Mesh(forms.element), mesh.points)
        space = fem.functionspace(self._domain, forms.element)
        by_cell = fem.functionspace(self._domain, ("DG", 0))
        self._cell_order = np.asarray(self._domain.topology.original_cell_index)
        self._cell_rows = by_cell.dofmap.list[:, 0]
        self.row_of = np.empty(len(mesh.points), dtype=np.int64)
        self.row_of[self.cells[self._cell_order]] = space.dofmap.list

        self._fields = {
            name: fem.Function(space if symbol.ufl_shape else by_cell) for name, symbol in forms.coefficients.items()
        }
        self._gravity = fem.Constant(self._domain, np.zeros(3))
        fields = {symbol: self._fields[name] for name, symbol in forms.coefficients.items()}
        constants = {
            forms.constants["gravity"]: self._gravity,
            forms.constants["large"]: fem.Constant(self._domain, 0.0 if linear else 1.0),
        }

        def bind(form: Any, rank: int) -> Any:
            return fem.create_form(form, [space] * rank, self._domain, {}, fields, constants)

        self._residual = bind(forms.residual, 1)
        self._energy, self._mass = bind(forms.energy, 0), bind(forms.mass, 0)

        self._linear, self._rows = linear, self.row_of[self.cells]
        starts = np.arange(0, self._rows.size + 1, self._rows.shape[1], dtype=np.int32)
        incidence = csr_array((np.ones(self._rows.size), self._rows.ravel().astype(np.int32), starts))
        pattern = (incidence.T @ incidence).tocsr().sorted_indices()
        self.stiffness = bsr_array((np.zeros((pattern.nnz, 3, 3)), pattern.indices, pattern.indptr), copy=False)
        self._places = block_places(self._rows, pattern.indptr, pattern.indices)
        points, self._weights = quadrature(self.cell)
        self._reference_slopes = forms.element.basix_element.tabulate(1, points)[1:, :, :, 0].transpose(1, 0, 2)
        self.points = np.empty_like(mesh.points)

    def reshape(self, mesh: SolidMesh) -> None:
        """Take the points and materials of a mesh with the same cells."""
        self.points[self.row_of] = mesh.points
        self._domain.geometry.x[:] = mesh.points[self._domain.geometry.input_global_indices]
        lame, shear = lame_constants(mesh)
        density = np.array([material.density or 0.0 for material in mesh.materials])[mesh.regions]
        for name, values in (("lame", lame), ("shear", shear), ("density", density)):
            self._fields[name].x.array[self._cell_rows] = values[self._cell_order]
        jacobians = self._reference_slopes @ self.points[self._rows][:, None]
        self._slopes = np.linalg.inv(jacobians) @ self._reference_slopes
        volumes = np.abs(np.linalg.det(jacobians)) * self._weights
        self._moduli = lame[:, None] * volumes, shear[:, None] * volumes

    def forces(self, displacement: NDArray, case: LoadCase) -> NDArray:
        """The nodal forces that hold this displacement against elasticity and the body loads at the end of `case`."""
        self._fields["displacement"].x.array[:] = displacement.ravel()
        self._gravity.value = case.gravity[-1]
        forces = np.zeros(displacement.size)
        self._fem.assemble_vector(forces, self._residual)
        return forces.reshape(-1, 3)

    def assemble_stiffness(self, displacement: NDArray, increment: NDArray) -> None:
        """Fill `stiffness` for a displacement that was reached by `increment`."""
        if self._linear:
            displacement = increment = np.zeros_like(displacement)
        assemble((self.stiffness.data, self._places, self._rows), self._slopes, self._moduli, displacement, increment)

    def strain_energy(self, displacement: NDArray) -> float:
        self._fields["displacement"].x.array[:] = displacement.ravel()
        return float(self._fem.assemble_scalar(self._energy))

    def mass(self) -> float:
        return float(self._fem.assemble_scalar(self._mass))
