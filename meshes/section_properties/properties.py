"""The constants of a section, and the normal stress that follows from them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Properties:
    """The constants of a section, in its axes.

    Attributes:
        area: In m^2.
        second_moment_y: About y, so that it resists deflection along z, in m^4.
        second_moment_z: About z, in m^4.
        torsion: St Venant's torsion constant J, in m^4.
        warping: Vlasov's warping constant about the shear centre, in m^6.
        shear_area_y: The area that stores the energy of the true shear stress along y, at Poisson's ratio 0, in m^2.
        shear_area_z: The same along z.
        wagner: The constant of the Wagner effect, in m^6. Twisting stretches each fibre in proportion to its squared
            distance from the shear centre. Take from that square its mean and its part that is linear in y; this is the
            integral of the square of what is left.
        monosymmetry: The slope of that linear part, in m.
        shear_centre: Its y from the centroid, in m.
    """

    area: float
    second_moment_y: float
    second_moment_z: float
    torsion: float
    warping: float
    shear_area_y: float
    shear_area_z: float
    wagner: float
    monosymmetry: float = 0.0
    shear_centre: float = 0.0

    def normal_stresses(self, y: NDArray, z: NDArray, warp: NDArray) -> NDArray:
        """A table like `unit_stresses` with only its xx filled in, for points whose warping function is `warp`."""
        table = np.zeros((len(y), 3, 8))
        table[:, 0, 0] = 1 / self.area
        table[:, 0, 4] = z / self.second_moment_y
        table[:, 0, 5] = -y / self.second_moment_z
        table[:, 0, 6] = warp / self.warping if self.warping else 0.0
        mean = (self.second_moment_y + self.second_moment_z) / self.area
        slope = self.monosymmetry + 2 * self.shear_centre
        table[:, 0, 7] = (y**2 + z**2 - mean - slope * y) / self.wagner
        return table
