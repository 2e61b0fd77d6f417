"""The errors of D and I, from the half-angle of a direction's 95% cone of confidence."""

import numpy as np

from bayesgeo.maths import Array

ALPHA95_NOTE = "The sd of I is α95 / 2.448, and that of D is this over cos I."
_SD_PER_ALPHA95 = 1 / np.sqrt(2 * np.log(20))  # a circular Gaussian holds 95% within 2.448 sd


def errors_from_alpha95(alpha95: Array, inclination: Array) -> dict[str, Array]:
    """D_sd and I_sd; everything is in degrees. An α95 of zero or less marks a missing one."""
    sd = _SD_PER_ALPHA95 * np.where(alpha95 > 0, alpha95, np.nan)
    return {"D_sd": sd / np.cos(np.radians(inclination)), "I_sd": sd}
