"""The double translational buckling joint of Moerman (2023). The defaults are the paper's Tables I, V and A.1."""

from dataclasses import replace

from meshes.figures.zero_stiffness import Loading
from meshes.materials import Material
from meshes.parameters import FlexuralRigidity, Force, Length
from meshes.part import MOTIONS, Body, Joint, Part
from meshes.parts import _ltb


def ltb_double(
    *,
    preload: Length = 100.4e-3,
    length: Length = 250e-3,
    spacing: Length = 100e-3,
    gap: Length = 20e-3,
    slaved: bool = False,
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
    """Four layers of two beams, folded from `base` by the shuttles `lower`, `drive` and `upper` to `lift`.

    Args:
        preload: How far the port `lift` is raised along z, in m.
        length: That of each beam, in m.
        spacing: The distance along y between the two beams of a layer, in m.
        gap: The distance along z between the centre lines of neighbouring layers, in m.
        slaved: Whether a lever holds `lower` and `upper` at half the travel. Without it they run ahead or lag behind
            past the critical preload.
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
    bodies = {
        "base": _ltb.ends("root", 1),
        "lower": _ltb.ends("tip", 1, 2),
        "drive": _ltb.ends("root", 2, 3),
        "upper": _ltb.ends("tip", 3, 4),
        "lift": _ltb.ends("root", 4),
    }
    part = _ltb.joint(
        _ltb.parallel_beams(length, spacing, gap, width, layers=4),
        bodies,
        drive=(0.0, spacing / 2, 1.5 * gap),
        layers=4,
        spacings={"gap": gap},
        section=_ltb.beam_section(section, height, width, web, flange, measured),
        material=material,
        preload=preload,
        loading=Loading(stroke, band),
    )
    return _with_lever(part, length) if slaved else part


def _with_lever(part: Part, length: float) -> Part:
    """A lever along x, hinged twice as far from `drive` as from the other shuttles.

    It pushes each through a carriage on a rail, and so only along y however the shuttle tilts.
    """
    _, y, z = part.nodes["drive"]
    shuttles = ("lower", "drive", "upper")
    loose = tuple(motion for motion in MOTIONS if motion != "y")
    pins = {f"{name}_pin": part.nodes[name] for name in shuttles} | {"fulcrum": (2 * length, y, z)}
    carriages = {f"{name}_carriage": part.nodes[name] for name in shuttles}
    joints = [Joint("lever", None, "fulcrum", ("rz",))]
    for name, carriage in zip(shuttles, carriages, strict=True):
        joints += [
            Joint(f"{name}_rail", None, carriage, ("y",)),
            Joint(f"{name}_slot", carriage, f"{name}_pin", loose),
            Joint(f"{name}_pad", carriage, name, loose),
        ]
    bodies = (*part.bodies, Body("lever", tuple(pins)))
    return replace(part, nodes={**part.nodes, **pins, **carriages}, bodies=bodies, joints=tuple(joints))
