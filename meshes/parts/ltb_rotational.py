"""The rotational buckling joint of Moerman (2023). The defaults are the paper's Tables I and A.1."""

import math

from meshes.errors import GeometryError, require_positive
from meshes.figures.zero_stiffness import Loading
from meshes.materials import Material
from meshes.parameters import Angle, FlexuralRigidity, Force, Length
from meshes.part import Part
from meshes.parts import _ltb

_ANGLE = math.radians(25)


def ltb_rotational(
    *,
    preload: Length = 53e-3,
    spacing: Length = 80e-3,
    angle: Angle = _ANGLE,
    gap: Length = 20e-3,
    outer_gap: Length = 25e-3,
    stroke: Length = 50e-3,
    band: float = 0.01,
    section: _ltb.SectionKind = "measured",
    height: Length = _ltb.HEIGHT,
    width: Length = _ltb.WIDTH,
    web: Length = _ltb.WEB,
    flange: Length = _ltb.FLANGE,
    axial_rigidity: Force = _ltb.AXIAL,
    torsional_rigidity: FlexuralRigidity = _ltb.TORSIONAL,
    strong_rigidity: FlexuralRigidity = _ltb.STRONG,
    weak_rigidity: FlexuralRigidity = _ltb.WEAK,
    material: Material = _ltb.POLYSTYRENE,
) -> Part:
    """Two pairs of beams that cross at mid-length, each at `angle` to x, with their ends `spacing` apart along y.

    The lower beams start on `base` and the upper ones on `lift`. All end on `drive`, which rotates about z.

    Args:
        preload: How far the port `lift` is raised along z, in m. The default is the recomputed best one, not the
            published 70.4 mm.
        spacing: The distance along y between the ends of a beam, in m.
        angle: That of each beam to x, in rad.
        gap: The distance along z between the centre lines of the inner pair, in m.
        outer_gap: How far beyond those the outer pair lies, in m.
        stroke: How far the sweep of `drive` runs along y to either side, in m.
        band: The force that counts as zero, as a fraction of the force's span over the sweep with no preload.
        section: "measured" takes the four rigidities below. "i" and "rectangle" take them from the sizes and the
            material.
        height: The section's overall size along z, in m.
        width: The section's overall size across, in m.
        web: The web's thickness, in m; unused by "rectangle".
        flange: Each flange's thickness, in m; unused by "rectangle".
        axial_rigidity: The measured EA, in N.
        torsional_rigidity: The measured GJ, in N m^2.
        strong_rigidity: The measured EI against deflection along z, in N m^2.
        weak_rigidity: The measured EI against deflection across, in N m^2.
        material: That of the beams. With "measured" it does not change the rigidities.
    """
    require_positive(spacing=spacing)
    if not 0 < angle < math.pi / 2:
        raise GeometryError("the beams do not cross; give an angle between 0 and 90 degrees")
    measured = axial_rigidity, torsional_rigidity, strong_rigidity, weak_rigidity
    reach, side = spacing / math.tan(angle), spacing / 2
    beams = {
        f"{pair}{layer}": ((0.0, y, sign * z), (reach, -y, sign * z))
        for pair, y, z in (("inner", -side, gap / 2), ("outer", side, gap / 2 + outer_gap))
        for layer, sign in ((1, -1), (2, 1))
    }
    bodies = {
        "base": ["inner1_root", "outer1_root"],
        "lift": ["inner2_root", "outer2_root"],
        "drive": [f"{name}_tip" for name in beams],
    }
    return _ltb.joint(
        beams,
        bodies,
        drive=(reach, 0.0, 0.0),
        rotates=True,
        layers=2,
        spacings={"gap": gap, "outer_gap": outer_gap},
        section=_ltb.beam_section(section, height, width, web, flange, measured),
        material=material,
        preload=preload,
        loading=Loading(stroke, band),
    )
