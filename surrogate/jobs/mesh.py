"""Writing a study's mesh, with or without its solved fields."""

from pathlib import Path
from typing import Any

from meshes.meshing.writing import SHAPE_SUFFIXES, SUFFIXES, write_mesh, write_shape
from meshes.part import Part, Polyhedral
from meshes.solid_mesh import SolidMesh
from surrogate.errors import InputError, SolveError, located
from surrogate.files import PathLike, replacing
from surrogate.jobs.faces import read_draft
from surrogate.solvers.adapters.part_solver import PartSolver
from surrogate.solvers.common.mechanism import as_input_error
from surrogate.study.points import Values, checked_point
from surrogate.study.reading import StudyLike, read_study


def _printable(part: Part, out: PathLike) -> Polyhedral:
    if not isinstance(part.solid, Polyhedral):
        raise InputError(f"{out}: this part has no solid shape of its own to print; write a .msh or .vtu instead")
    return part.solid


def _counts(solid: SolidMesh) -> dict[str, Any]:
    return {"points": len(solid.points), "cells": len(solid.cells), "unknowns": solid.points.size}


def mesh(
    study: StudyLike, out: PathLike | None = None, values: Values | None = None, *, solve: bool = False
) -> dict[str, Any]:
    """Mesh the part at `values`, and give the numbers of `points`, `cells` and `unknowns`.

    `out` ends in `.msh` (for gmsh) or `.vtu` (for ParaView). With `solve`, it also gets the displacement and the von
    Mises stress under the study's loads. These files are in SI units. A `.step` or `.stl` gets the part's
    shape instead, in millimetres. `study` may be a geometry file, or a study of one that has no ports yet.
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
    solver = PartSolver(study.mechanism, "solid", study.options, study.middle, ())
    part, case = solver.problem(checked_point(study, solver, values))
    with located(study.source), as_input_error():
        solid = solver.engine.mesh(part)
    assert solid is not None
    fields = {}
    if solve:
        try:
            deformation = solver.engine.deformed(part, case)
        except SolveError as error:
            raise SolveError(f"{study.source}: {error}") from None
        assert deformation and deformation.displacement is not None and deformation.stress is not None
        fields = {"displacement": deformation.displacement, "von_mises": deformation.stress}
    if out is not None:
        with replacing(out) as scratch:
            if shape:
                write_shape(scratch, _printable(part, out).polyhedron())
            else:
                write_mesh(scratch, solid, fields)
    return _counts(solid)
