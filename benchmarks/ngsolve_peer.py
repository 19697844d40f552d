"""NGSolve as an independent high-order peer for the linear studies in `parts/`.

`prepare` does, untimed, what a user does by hand: it exports the CAD file and picks the edges and faces to refine.
`solve` is timed from that BREP file to the answers, meshing included. Lengths are in the part's unit, forces in N.
"""

import json
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

import gmsh
import ngsolve as ng
import numpy as np
import pint
from netgen import occ
from scipy.spatial import KDTree

AXES = "xyz"
CLEARANCE = 0.03  # Stress is read no nearer to a singular edge than this fraction of the part's diagonal.
THIN = 0.03  # A wall is thin below this fraction of the diagonal.
COINCIDENT = 1e-5  # Points nearer than this fraction of the diagonal are the same.


@dataclass(frozen=True)
class Settings:
    """The element order, and Netgen's controls of the mesh. A size of None sets no limit."""

    order: int = 3
    maxh: float | None = None
    curvaturesafety: float = 1.5  # elements per radius of curvature
    grading: float = 0.7
    segmentsperedge: float = 0.3
    closeedgefac: float | None = None
    optsteps3d: int = 1
    edge_size: float | None = None  # on sharp inner edges
    thin_size: float | None = None  # on the faces of thin walls
    curved_size: float | None = None  # on curved faces
    hp_levels: int = 0  # of geometric refinement towards sharp inner edges
    hp_factor: float = 0.2


@dataclass(frozen=True)
class Problem:
    """A study as NGSolve needs it. Edges and faces are known by their centroids, of shape (n, 3)."""

    brep: Path
    diagonal: float
    planes: dict[str, tuple[int, float]]  # axis and position of the "clamped" and the "rigid" face
    young: float
    poisson: float
    axis: int  # of the force
    force: float
    to_megapascals: float
    wants_stress: bool
    inner_edges: np.ndarray
    thin_faces: np.ndarray
    curved_faces: np.ndarray
    singular_points: np.ndarray  # along the sharp inner edges and the rims of both ports


@dataclass(frozen=True)
class Result:
    deflection: float  # of the rigid face's centroid along the force, in the part's unit
    stress: float | None  # peak von Mises in MPa, if the study asks for it
    unknowns: int  # before static condensation
    seconds: float


def stored_settings(name):
    """The settings on the Pareto front of the part `name`, cheapest first."""
    fronts = json.loads((Path(__file__).parent / "parts" / "ngsolve_settings.json").read_text())
    return [Settings(**entry) for entry in fronts[name]]


def edge_points(tag, count):
    low, high = gmsh.model.getParametrizationBounds(1, tag)
    return gmsh.model.getValue(1, tag, np.linspace(low[0], high[0], count)).reshape(-1, 3)


def is_inner_edge(tag, volume, diagonal):
    """Whether material fills clearly more than half of a small ring round the edge."""
    before, middle, after = edge_points(tag, 101)[36:39]
    normals = np.linalg.svd((after - before)[None])[2][1:]
    angles = 0.1 + np.arange(12) * np.pi / 6
    ring = middle + 2e-4 * diagonal * np.column_stack([np.cos(angles), np.sin(angles)]) @ normals
    return gmsh.model.isInside(3, volume, ring.ravel()) > 7


def is_thin_face(tag, volume, diagonal):
    """Whether the wall behind the middle of the face is thin."""
    middle = np.mean(gmsh.model.getParametrizationBounds(2, tag), axis=0)
    if not gmsh.model.isInside(2, tag, middle, parametric=True):
        return False
    point = gmsh.model.getValue(2, tag, middle)
    step = THIN * diagonal * gmsh.model.getNormal(tag, middle)
    return not gmsh.model.isInside(3, volume, [*(point + step), *(point - step)])


def centroids(dimension, tags):
    return np.array([gmsh.model.occ.getCenterOfMass(dimension, tag) for tag in tags]).reshape(-1, 3)


def features(planes):
    """The geometric fields of a `Problem`, from gmsh's open model."""
    ((_, volume),) = gmsh.model.getEntities(3)
    low, high = np.reshape(gmsh.model.getBoundingBox(3, volume), (2, 3))
    diagonal = float(np.linalg.norm(high - low))
    faces = gmsh.model.getAdjacencies(3, volume)[1]
    edges = {edge for face in faces for edge in gmsh.model.getAdjacencies(2, face)[1]}
    inner = [edge for edge in edges if is_inner_edge(edge, volume, diagonal)]
    rims = [
        edge
        for edge in edges
        for axis, position in planes.values()
        if np.abs(edge_points(edge, 5)[:, axis] - position).max() < COINCIDENT * diagonal
    ]
    return {
        "diagonal": diagonal,
        "inner_edges": centroids(1, inner),
        "thin_faces": centroids(2, [face for face in faces if is_thin_face(face, volume, diagonal)]),
        "curved_faces": centroids(2, [face for face in faces if gmsh.model.getType(2, face) != "Plane"]),
        "singular_points": np.vstack([edge_points(edge, 100) for edge in inner + rims]),
    }


def prepare(path, folder):
    """Read the study at `path`, which has one force and two ports chosen by `plane`; write its BREP in `folder`."""
    path = Path(path)
    study = tomllib.loads(path.read_text())
    unit = study["part"]["unit"]
    quantity = pint.get_application_registry().Quantity
    planes = {}
    for port in study["part"]["ports"].values():
        ((axis, position),) = port["plane"].items()
        planes["clamped" if "fixed" in port else "rigid"] = (AXES.index(axis), quantity(position).m_as(unit))
    ((load, force),) = study["inputs"].items()
    brep = Path(folder) / f"{path.stem}.brep"
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(path.parent / study["part"]["file"]))
        gmsh.write(str(brep))
        picked = features(planes)
    finally:
        gmsh.finalize()
    return Problem(
        brep=brep,
        planes=planes,
        young=quantity(study["material"]["young"]).m_as(f"N/{unit}**2"),
        poisson=study["material"]["poisson"],
        axis=AXES.index(load[-1]),
        force=quantity(force).m_as("N"),
        to_megapascals=quantity(f"1 N/{unit}**2").m_as("MPa"),
        wants_stress="max_stress" in study["outputs"],
        **picked,
    )


def centred_at(shapes, points, problem):
    """Those of Netgen's `shapes` whose centroid is one of `points`."""
    tree = KDTree(points)
    return [shape for shape in shapes if tree.query(tuple(shape.center))[0] < COINCIDENT * problem.diagonal]


def generate_mesh(problem, settings):
    """Free tetrahedra, curved to the element order, with the boundaries "clamped" and "rigid"."""
    solid = occ.OCCGeometry(str(problem.brep)).shape.solids[0]
    for face in solid.faces:
        for name, (axis, position) in problem.planes.items():
            if abs(face.center[axis] - position) < COINCIDENT * problem.diagonal:
                face.name = name
    for shapes, points, size in [
        (solid.edges, problem.inner_edges, settings.edge_size),
        (solid.faces, problem.thin_faces, settings.thin_size),
        (solid.faces, problem.curved_faces, settings.curved_size),
    ]:
        for shape in centred_at(shapes, points, problem) if size else []:
            shape.maxh = min(size, shape.maxh)
    if settings.hp_levels:
        for edge in centred_at(solid.edges, problem.inner_edges, problem):
            edge.hpref = 1
    cells = occ.OCCGeometry(solid).GenerateMesh(
        maxh=settings.maxh or problem.diagonal,
        curvaturesafety=settings.curvaturesafety,
        grading=settings.grading,
        segmentsperedge=settings.segmentsperedge,
        closeedgefac=settings.closeedgefac,
        optsteps3d=settings.optsteps3d,
    )
    mesh = ng.Mesh(cells)
    if settings.hp_levels:
        mesh.RefineHP(settings.hp_levels, settings.hp_factor)
    if len(problem.curved_faces):
        mesh.Curve(settings.order)
    return mesh


def hooke(strain, problem):
    shear = problem.young / (2 * (1 + problem.poisson))
    lame = 2 * shear * problem.poisson / (1 - 2 * problem.poisson)
    return 2 * shear * strain + lame * ng.Trace(strain) * ng.Id(3)


def rigid_motions(mesh):
    """Unit translations of the rigid face along x, y and z, then unit rotations about its centroid."""
    face = mesh.Boundaries("rigid")
    position = ng.CF((ng.x, ng.y, ng.z))
    moment = ng.Integrate(position, mesh, definedon=face)
    arm = position - ng.CF(tuple(moment)) / ng.Integrate(1, mesh, definedon=face)
    directions = [ng.CF(tuple(row)) for row in np.eye(3)]
    return directions + [ng.Cross(direction, arm) for direction in directions]


def displace(mesh, problem, settings):
    """The displacement field and the deflection, from six unit motions of the rigid face on one factorisation."""
    # Blocks of 3 x 3 take about half the time of VectorH1.
    space = ng.H1(mesh, order=settings.order, dim=3, dirichlet="clamped|rigid")
    trial, test = space.TnT()
    condense = settings.order > 3 or settings.hp_levels > 0  # Otherwise no element has inner unknowns.
    form = ng.BilinearForm(space, symmetric=True, condense=condense, keep_internal=problem.wants_stress)
    form += ng.InnerProduct(hooke(ng.Sym(ng.Grad(trial)), problem), ng.Sym(ng.Grad(test))).Compile() * ng.dx
    form.Assemble()
    inverse = form.mat.Inverse(space.FreeDofs(condense), inverse="sparsecholesky")

    field = ng.GridFunction(space)
    modes, reactions = np.empty((2, 6, 3 * space.ndof))
    for index, motion in enumerate(rigid_motions(mesh)):
        field.Set(motion, definedon=mesh.Boundaries("rigid"))
        field.vec.data -= inverse * (form.mat * field.vec).Evaluate()
        modes[index] = field.vec.FV().NumPy()
        reactions[index] = (form.mat * field.vec).Evaluate().FV().NumPy()
    amplitudes = np.linalg.solve(modes @ reactions.T, problem.force * np.eye(6)[problem.axis])
    values = amplitudes @ modes
    if condense and problem.wants_stress:
        # The extension to the inner unknowns takes vectors of scalars, not of blocks.
        outer, inner = ng.BaseVector(len(values)), ng.BaseVector(len(values))
        outer.FV().NumPy()[:] = values
        form.harmonic_extension.Mult(outer, inner)
        values += inner.FV().NumPy()
    field.vec.FV().NumPy()[:] = values
    return field, float(amplitudes[problem.axis])


def peak_stress(field, problem, divisions=6):
    """The largest von Mises stress in MPa, on a lattice in each surface element, clear of the singular edges."""
    mesh = field.space.mesh
    stress = hooke(ng.Sym(ng.Grad(field)), problem)
    deviator = stress - ng.Trace(stress) / 3 * ng.Id(3)
    von_mises = ng.BoundaryFromVolumeCF(ng.sqrt(1.5 * ng.InnerProduct(deviator, deviator)).Compile())
    lattice = [(i / divisions, j / divisions) for i in range(divisions + 1) for j in range(divisions + 1 - i)]
    points = mesh.MapToAllElements(ng.IntegrationRule(lattice, [0.0] * len(lattice)), ng.BND)
    clearance = CLEARANCE * problem.diagonal
    positions = ng.CF((ng.x, ng.y, ng.z))(points)
    distances, _ = KDTree(problem.singular_points).query(positions, distance_upper_bound=clearance)
    return float(von_mises(points[distances > clearance]).max()) * problem.to_megapascals


def solve(problem, settings):
    """Mesh and solve on one thread, and count the CPU seconds."""
    ng.SetNumThreads(1)
    ng.SetHeapSize(100_000_000)
    start = time.process_time()
    field, deflection = displace(generate_mesh(problem, settings), problem, settings)
    stress = peak_stress(field, problem) if problem.wants_stress else None
    return Result(deflection, stress, 3 * field.space.ndof, time.process_time() - start)
