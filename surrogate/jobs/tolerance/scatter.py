"""How one parameter or load scatters about its nominal value."""

import math
import re
import zlib
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e, legendre
from numpy.typing import NDArray

from surrogate.errors import InputError
from surrogate.study.definition import Study
from surrogate.study.values import as_text
from surrogate.units import difference, has_offset, quantity, split_quantity

_SCATTER = re.compile(r"\s*(uniform|normal)?\s*(?:±|\+/?-)?\s*([-+.\d].*)", re.DOTALL | re.IGNORECASE)
_RELATIVE_UNITS = ("%", "percent", "ppm")


@dataclass(frozen=True)
class Scatter:
    """`size` is the half width if uniform, and the standard deviation if `normal`.

    It is in SI units or, if `relative`, a fraction of the nominal value.
    """

    name: str
    normal: bool
    size: float
    relative: bool

    def draw(self, samples: int, seed: int) -> NDArray:
        """(samples,) independent deviations, in sizes. More samples, or other parameters, leave these as they are."""
        generator = np.random.default_rng([seed, zlib.crc32(self.name.encode())])
        return generator.standard_normal(samples) if self.normal else generator.uniform(-1, 1, samples)

    def applied(self, nominal: NDArray, draws: NDArray) -> NDArray:
        """(samples, points): the nominal value at each point of a sweep, moved by each sample's draw."""
        return nominal + self.size * draws[:, None] * (nominal if self.relative else 1.0)

    def polynomials(self, draws: NDArray, degree: int) -> NDArray:
        """(samples, degree + 1): the polynomials that are orthonormal under this distribution."""
        if self.normal:
            return hermite_e.hermevander(draws, degree) / np.sqrt([math.factorial(k) for k in range(degree + 1)])
        return legendre.legvander(draws, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


def read_scatter(study: Study, name: str, value: object) -> Scatter:
    """From text such as `"2 deg"`, `"uniform 5 %"` or `"normal 0.01 mm"`."""
    found = _SCATTER.fullmatch(as_text(value))
    if found is None:
        raise InputError(f'"{value}" is no scatter; write it like "uniform 0.02 mm" or "normal 2 %"')
    number, unit = split_quantity(found[2])
    if number <= 0:
        raise InputError(f'"{value}" is no scatter; give a size above zero, or leave it out')
    if relative := unit in _RELATIVE_UNITS:
        if has_offset(scale := study.declared_unit(name)):
            raise InputError(
                f'the zero of {scale} is arbitrary, so "{value}" has no one meaning; give a size in {scale}'
            )
        size = quantity(found[2], "")
    else:
        size = difference(found[2], study.settable[name], bare=study.declared.get(name, ""))
    return Scatter(name, (found[1] or "").lower() == "normal", size, relative)
