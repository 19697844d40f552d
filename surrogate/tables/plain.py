"""The fast way through a large file whose rows hold nothing but plain numbers."""

import io
import math
import re

import numpy as np
from numpy.typing import NDArray

MIN_BYTES = 4_000_000  # below this, importing pandas costs more than it saves


def plain_rows(
    content: bytes, first_row: int, width: int, delimiter: str, mark: str, most_cells: float = math.inf
) -> tuple[NDArray[np.float64], NDArray[np.int64]] | None:
    """The values from line `first_row` on, (rows, width), and their line numbers; None if they need a closer look."""
    above = re.match(rb"(?:[^\r\n]*+(?:\r\n|\r|\n)){%d}+" % (first_row - 1), content)
    if not above or delimiter not in (",", ";", "\t") or delimiter == mark:
        return None
    body = content[above.end() :]
    if body.translate(None, f"0123456789eE+-\r\n{delimiter}{mark}".encode()):
        return None
    if max(body.count(b"\n"), body.count(b"\r")) * width > most_cells:  # pandas fills blank and short rows too
        return None

    import pandas as pd

    # Before 3.1 the default parser can be wrong in the last digit; since then it is exact, and the option deprecated.
    exact = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}
    try:
        values = pd.read_csv(
            io.BytesIO(body), sep=delimiter, decimal=mark, header=None, dtype=float, skip_blank_lines=False, **exact
        ).to_numpy()
    except ValueError:
        return None
    if values.shape[1] != width or np.isinf(values).any():
        return None
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    return values[filled], filled + first_row
