"""Writing a study's mesh, with or without its solved fields."""

from pathlib import Path
from typing import NotRequired, TypedDict

from meshes.meshing.writing import SHAPE_SUFFIXES, SUFFIXES, write_mesh, write_shape
from meshes.part import Part, Polyhedral
from meshes.solid_mesh import SolidMesh
from surrogate.campaign.campaign import short_campaign
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, replacing
from surrogate.jobs.common.mesh_control import MeshControl, MeshReport
from surrogate.jobs.faces import read_draft
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.solvers.common.mechanism import as_input_error
from surrogate.study.definition import Study
from surrogate.study.points import Values, checked_point
from surrogate.study.reading import StudyLike, read_study


class MeshSize(TypedDict):
    """The numbers of `points` and `cells` in a mesh, and of the solver's `unknowns` on it.

    For a study with ports, `mesh` is the discretisation and its estimated error, or None if that was not asked for.
    """

    points: int
    cells: int
    unknowns: int
    mesh: NotRequired[MeshReport | None]


def _printable(part: Part, out: PathLike) -> Polyhedral:
    if not isinstance(part.solid, Polyhedral):
        raise InputError(f"{out}: this part has no solid shape of its own to print; write a .msh or .vtu instead")
    return part.solid


def _counts(solid: SolidMesh) -> MeshSize:
    return {"points": len(solid.points), "cells": len(solid.cells), "unknowns": solid.points.size}


def mesh(
    study: StudyLike, out: PathLike | None = None, values: Values | None = None, *, solve: bool = False
) -> MeshSize:
    """Mesh the part for the finite-element solver, and give the size of the mesh.

    Args:
        study: A study, which needs no ports yet if its part is from a file, or the path of a geometry file.
        out: A `.msh` (for gmsh) or `.vtu` (for ParaView) gets the mesh, in SI units. A `.step` or `.stl` gets the
            part's shape instead, in millimetres.
        values: Parameters and loads by name, such as `{"thickness": "0.4 mm"}`. A bare number is in the declared unit.
        solve: Whether the mesh file also gets the displacement and the von Mises stress under the study's loads.
    """
    shape = out is not None and Path(out).suffix in SHAPE_SUFFIXES
    if out is not None and not shape and Path(out).suffix not in SUFFIXES:
        raise InputError(f"{out}: this is not a known kind of mesh file; end its name in .msh or .vtu, .step or .stl")
    if shape and solve:
        raise InputError(f"{out}: this kind of file holds no fields; leave out --solve, or write a .msh or .vtu")
    if (draft := read_draft(study, values)) and not draft.part.ports:
        if solve or shape or (out is not None and not draft.unit):
            raise InputError(f"{draft.source}: with no ports, only a .msh or .vtu is written, and that needs a unit")
        drafted = draft.mesh()
        if out is not None:
            with replacing(out) as scratch:
                write_mesh(scratch, drafted, {})
        return _counts(drafted)
    study = read_study(study)
    solver = _solid_solver(study)
    point = checked_point(study, solver, values)
    part, case = solver.problem(point)
    printable = _printable(part, out) if shape and out else None
    with short_campaign(isolated=False) as campaign:
        control = MeshControl(study, solver, campaign, [point], checked=bool(solver.outputs) and not shape)
    engine = control.solver.engine
    assert engine is not None
    with located(study.source), as_input_error():
        solid = engine.mesh(part)
    assert solid is not None
    fields = {}
    if solve:
        try:
            deformation = engine.deformed(part, case)
        except SolveError as error:
            raise SolveError(f"{study.source}: {error}") from None
        assert deformation and deformation.displacement is not None and deformation.stress is not None
        fields = {"displacement": deformation.displacement, "von_mises": deformation.stress}
    if out is not None:
        with replacing(out) as scratch:
            if printable:
                write_shape(scratch, printable.polyhedron())
            else:
                write_mesh(scratch, solid, fields)
    control.warn()
    return {**_counts(solid), "unknowns": engine.unknowns(solid), "mesh": control.report}


def _solid_solver(study: Study) -> PartSolver:
    """With those of the study's outputs that it can give. There may be none."""
    solver = PartSolver(study.mechanism, "solid", study.options, study.middle, ())
    solver.outputs = tuple(name for name in study.output_units if name in solver.units())
    return solver
