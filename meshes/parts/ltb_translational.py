"""The translational buckling joint of Moerman (2023). The defaults are the paper's Tables I, III and A.1."""

from meshes.figures.zero_stiffness import Loading
from meshes.materials import Material
from meshes.parameters import FlexuralRigidity, Force, Length
from meshes.part import Part
from meshes.parts import _ltb


def ltb_translational(
    *,
    preload: Length = 53.6e-3,
    length: Length = 250e-3,
    spacing: Length = 100e-3,
    gap: Length = 20e-3,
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
    """Two beams along +x from `base` to the shuttle `drive`, and two above them back to `lift`.

    Args:
        preload: How far the port `lift` is raised along z, in m.
        length: That of each beam, in m.
        spacing: The distance along y between the two beams of a layer, in m.
        gap: The distance along z between the centre lines of neighbouring layers, in m.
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
    measured = axial_rigidity, torsional_rigidity, strong_rigidity, weak_rigidity
    return _ltb.joint(
        _ltb.parallel_beams(length, spacing, gap, width, layers=2),
        {"base": _ltb.ends("root", 1), "lift": _ltb.ends("root", 2), "drive": _ltb.ends("tip", 1, 2)},
        drive=(length, 0.0, gap / 2),
        layers=2,
        spacings={"gap": gap},
        section=_ltb.beam_section(section, height, width, web, flange, measured),
        material=material,
        preload=preload,
        loading=Loading(stroke, band),
    )
