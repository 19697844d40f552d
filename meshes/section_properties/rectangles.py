"""St Venant's series for the torsion of a rectangle (Timoshenko and Goodier, 1970).

They converge fastest with `a` half the long side and `c` half the short one.
"""

import numpy as np
from numpy.typing import NDArray

from meshes.section_properties.properties import Properties
from meshes.sections import Rectangle

_ODD = np.arange(1.0, 200.0, 2.0)
_SIGNS = (-1.0) ** np.arange(len(_ODD))
_SIDE = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 13))
# Points on the two long sides and then the two short ones, as fractions of a and c.
_LONG = np.concatenate([_SIDE, _SIDE, np.ones_like(_SIDE), -np.ones_like(_SIDE)])
_SHORT = np.roll(_LONG, 2 * len(_SIDE))
_SINES, _COSINES = (_SIGNS * wave(np.pi / 2 * np.outer(_SHORT, _ODD)) for wave in (np.sin, np.cos))


def properties(shape: Rectangle) -> Properties:
    width, thickness = shape.width, shape.thickness
    a, c = max(width, thickness) / 2, min(width, thickness) / 2
    k = np.pi / (2 * c) * _ODD  # wavenumbers
    amplitudes = 32 * c**2 / np.pi**3 / _ODD**3
    tanh = np.tanh(k * a)
    torsion = 16 / 3 * a * c**3 - 32 / c * np.sum(tanh / k**5)
    overlap = 4 * (a - tanh / k) / k**3
    warping = 4 / 9 * (a * c) ** 3 + amplitudes @ (amplitudes * c * (tanh / k - a * (1 - tanh**2)) - 2 * overlap)
    area = width * thickness
    moments = area * thickness**2 / 12, area * width**2 / 12
    wagner = area * (width**4 + thickness**4) / 180
    return Properties(area, *moments, float(torsion), float(warping), 5 / 6 * area, 5 / 6 * area, wagner)


def unit_stresses(shape: Rectangle, constants: Properties) -> NDArray:
    a, c = max(shape.width, shape.thickness) / 2, min(shape.width, shape.thickness) / 2
    decay = np.pi * a / (2 * c) * _ODD
    near, far = (np.exp(np.outer(side * _LONG - 1, decay)) / (1 + np.exp(-2 * decay)) for side in (1, -1))
    warp = -a * c * _LONG * _SHORT + 32 * c**2 / np.pi**3 * (_SINES * (near - far)) @ _ODD**-3
    along = (-2 * c * _SHORT + 16 * c / np.pi**2 * (_SINES * (near + far)) @ _ODD**-2) * (np.abs(_LONG) < 1)
    across = 16 * c / np.pi**2 * (_COSINES * (near - far)) @ _ODD**-2
    y, z = _LONG, _SHORT
    if shape.width < shape.thickness:  # a quarter turn
        y, z = -z, y
        along, across = -across, along
    table = constants.normal_stresses(y * shape.width / 2, z * shape.thickness / 2, warp)
    table[:, 1, 1] = 1.5 * (1 - y**2) / constants.area
    table[:, 2, 2] = 1.5 * (1 - z**2) / constants.area
    table[:, 1:, 3] = np.transpose((along, across)) / constants.torsion
    return table
