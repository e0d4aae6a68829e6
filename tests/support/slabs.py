"""Three dipping slabs under a free top, with a wavelet cut at one period and a sloping velocity."""

import numpy as np

from pylops_dtb import Model, Survey, ricker

BODIES = (0.38, 0.3, 140, 0.15), (0.65, 0.28, 260, -0.2), (0.45, 0.33, 380, 0.12)


def three_slabs(thin):
    """The background, the survey and δq. Thin slabs dip twice as steeply as thick ones."""
    x, z = np.meshgrid(np.arange(-120, 673, 12.0), np.arange(0, 571, 10.0), indexing="ij")
    along, (dip, width, power) = x / 552, (2, 16, 2) if thin else (1, 30, 4)
    dq = np.zeros(x.shape)
    for middle, half, depth, slope in BODIES:
        below = z - depth - dip * slope * 552 * (along - middle)
        dq += np.log(3) * np.exp(-(((along - middle) / half) ** 8) - (below / width) ** power)
    background = Model(2000 + 0.4 * z + 300 * (along - 0.5), 2e6, (12, 10), (-120, 0))
    survey = Survey([24.0 * np.arange(24), np.full(24, 10.0)], 0.004, 150, ricker(15, 0.004, 1 / 15), "free")
    return background, survey, dq
