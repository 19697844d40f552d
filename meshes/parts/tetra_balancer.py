"""A `tetra-joint` that balances a pendulum. The defaults are Tables I and III of Barendse (2024)."""

import math
from dataclasses import replace

from meshes.errors import GeometryError, require_positive
from meshes.figures.balancing import Balancing, rim_goals, ring_goals
from meshes.materials import Material
from meshes.parameters import Acceleration, Angle, Length, Mass
from meshes.part import Part
from meshes.parts.tetra_joint import ALPHA, GAMMA, PA12, tetra_joint


def tetra_balancer(
    *,
    alpha: tuple[Angle, ...] = ALPHA,
    gamma: tuple[Angle, ...] = GAMMA,
    t_min: Length = 1290.61e-6,
    thickness: tuple[Length, ...] = (),
    inner_radius: Length = 67e-3,
    width: Length = 25e-3,
    bob_mass: Mass = 0.1,
    bob_distance: Length = 0.25,
    rod_mass: Mass = 23.5e-3,
    rod_length: Length = 0.32,
    surface_gravity: Acceleration = 9.81,
    self_weight: bool = True,
    tilt: Angle = math.pi / 6,
    azimuth_start: Angle = -math.pi / 2,
    azimuth_span: Angle = math.tau,
    rings: tuple[int, ...] = (1, 4, 6),
    material: Material = PA12,
) -> Part:
    """The joint, with an inverted pendulum on its end effector that is to rest at any angle up to `tilt`.

    The pendulum is a bob on a uniform rod that starts at the centre of rotation. The goals are the poses at which its
    balance is tested. They lie on equally spaced rings, from the pole out to `tilt`.

    Args:
        alpha: (n,) the angle between edges a and c of each tetrahedron, from the base, in rad; 1 to 100 values.
        gamma: (n,) the fold of each against the one before, in rad. The first has no effect.
        t_min: The blades' thickness at the inner radius, in m. It grows in proportion to the radius.
        thickness: (n,) values in m that, if given, replace `t_min` for each tetrahedron.
        inner_radius: The distance from the centre at which edges a and c start, in m.
        width: The length of those edges, in m.
        bob_mass: In kg.
        bob_distance: From the centre of rotation, in m.
        rod_mass: In kg.
        rod_length: In m.
        surface_gravity: The acceleration along -z, in m/s^2.
        self_weight: Whether gravity also acts on the blades.
        tilt: The range of motion, in rad from +z.
        azimuth_start: That of the first goal on each ring, in rad from +x.
        azimuth_span: The angle that each ring covers, in rad. Less than a whole circle has a goal at both ends.
        rings: The number of goals on each ring, from the pole outward; at most 1000 in all.
        material: That of the blades.
    """
    require_positive(bob_mass=bob_mass, bob_distance=bob_distance, surface_gravity=surface_gravity)
    if min(rod_mass, rod_length) < 0:
        raise GeometryError("rod_mass or rod_length is negative; give zero or more")
    joint = tetra_joint(
        alpha=alpha,
        gamma=gamma,
        t_min=t_min,
        thickness=thickness,
        inner_radius=inner_radius,
        width=width,
        tilt=tilt,
        material=material,
    )
    goals = ring_goals(tuple(rings), tilt, azimuth_start, azimuth_span)
    moment = surface_gravity * (bob_mass * bob_distance + rod_mass * rod_length / 2)
    weight = surface_gravity * (bob_mass + rod_mass)
    gravity = surface_gravity if self_weight else 0.0
    rim = rim_goals(tilt, azimuth_start, azimuth_span)
    test = Balancing(goals, (moment,) * len(goals), weight, gravity, joint.nodes["tip"][2], rim)
    return replace(joint, figures=(test, *joint.figures))
