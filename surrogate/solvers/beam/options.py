"""The beam solver's keys in a study's `[solver]` table."""

from pydantic import Field

from surrogate.solvers.engines import Options


class BeamOptions(Options):
    """The beam solver's options.

    Attributes:
        refinement: A factor on the number of elements.
        shear: Whether sections deform in shear (Timoshenko, 1921).
        warping: Whether rigid ends constrain warping (Vlasov, 1961), and a large twist stiffens a member (Wagner,
            1929).
        plate: Whether a wide strip is stiffened by its suppressed anticlastic curvature (Ashwell, 1950).
    """

    refinement: float = Field(default=1.0, ge=0.25, le=16)
    shear: bool = True
    warping: bool = False
    plate: bool = False
