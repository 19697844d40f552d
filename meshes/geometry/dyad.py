"""Planar kinematics of the dyad, two links pinned to each other and to two given points, and of the four-bar it makes.

Points and velocities are complex numbers, x + iy. Angles are counter-clockwise from +x, in radians.
"""

import cmath
import math
from dataclasses import dataclass

from meshes.errors import GeometryError
from meshes.lengths import length_in_words


def dyad(first: complex, second: complex, first_length: float, second_length: float, *, left: bool) -> complex:
    """The pin that lies at these distances from two points, to the `left` or right of the line from first to second."""
    span = abs(second - first)
    discriminant = ((first_length + second_length) ** 2 - span**2) * (span**2 - (first_length - second_length) ** 2)
    if not (discriminant >= 0 and span > 0):
        one, other, apart = map(length_in_words, (first_length, second_length, span))
        raise GeometryError(
            f"the linkage cannot be assembled: links of {one} and {other} cannot meet "
            f"from points {apart} apart; change a length or the starting angle"
        )
    along, across = span**2 + first_length**2 - second_length**2, math.sqrt(discriminant)
    return first + (second - first) * complex(along, across if left else -across) / (2 * span**2)


def angular_velocities(first_link: complex, second_link: complex, approach: complex) -> tuple[float, float]:
    """Both links' angular velocities. Each link is the vector from its outer point to the pin.

    `approach` is the velocity of the first outer point less that of the second.
    """
    area = (first_link.conjugate() * second_link).imag
    if not area:
        raise GeometryError("the linkage is at a dead point, where two links lie in line; move it off that position")
    return -(second_link.conjugate() * approach).real / area, -(first_link.conjugate() * approach).real / area


@dataclass(frozen=True)
class Pose:
    """A four-bar's moving pins, and the angles of its coupler and output link with their velocity ratios.

    The angles are continuous in the input's, through any number of revolutions. Each `_rate` is an angle's derivative
    with respect to the input's.
    """

    a: complex
    b: complex
    coupler_angle: float
    output_angle: float
    coupler_velocity_ratio: float
    output_velocity_ratio: float


@dataclass(frozen=True)
class FourBar:
    """The `crank` turns about the origin, and the `output` link about (`ground`, 0). They carry the pins A and B.

    On the `open` branch, B lies to the left of the line from A to the output link's pivot.
    """

    ground: float
    crank: float
    coupler: float
    output: float
    open: bool = True
    tag = "four-bar"

    def require_crank(self) -> None:
        """Refuse a linkage whose input cannot turn fully round, clear of dead points (Grashof's condition)."""
        if self.ground + self.crank >= self.coupler + self.output:
            cure = "make the ground and input links together shorter than the coupler and output links together"
        elif abs(self.ground - self.crank) <= abs(self.coupler - self.output):
            cure = "make the ground and input links differ in length by more than the coupler and output links do"
        else:
            return
        raise GeometryError(f"the input link is no crank, as it cannot make a whole turn; {cure}")

    def pose(self, angle: float) -> Pose:
        """With the input link at this angle."""
        a = cmath.rect(self.crank, angle)
        b = dyad(a, self.ground, self.coupler, self.output, left=self.open)
        diagonal = self.ground - a
        # The diagonal swings to and fro, unless the input link is longer than the ground link and winds it round.
        heading = cmath.phase(diagonal) if self.crank <= self.ground else angle + math.pi + cmath.phase(-diagonal / a)
        coupler, output = b - a, b - self.ground
        angles = (heading + cmath.phase(link / diagonal) for link in (coupler, output))
        return Pose(a, b, next(angles), next(angles), *angular_velocities(coupler, output, 1j * a))
