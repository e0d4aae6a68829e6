"""Which of the many media that fit the Born data is chosen.

Born data hardly see the low wavenumbers of δq, or anything past the array's ends. Multiples do. Plain least
squares bends every layer up at the ends, and the modelled records then hold echoes that the data do not.
"""

import numpy as np
from pylops import FunctionOperator, LinearOperator
from scipy.fft import dctn, idctn

from ..core import Model, Survey
from ..core.checks import Array
from .migrate import depth_weights, wavelength

# Wavenumbers are in units of 2ω/c in the middle of the band.
_LOWEST = 0.08  # Below it the wavelet lights nothing, so boosting would only slow the solver.
_KINEMATIC = 0.3  # Below it a change of velocity delays waves and does not reflect them.


def preconditioner(background: Model, survey: Survey, flatness: float, velocity: bool) -> LinearOperator:
    """From white unknowns to δq and δ ln(velocity), the latter zero unless `velocity` is set.

    It favours steps over spikes, and layers that are `flatness` times as wide as they are thick.
    """
    unit = 4 * np.pi / wavelength(background, survey)
    steps = zip(background.shape, background.spacing, strict=True)
    *across, down = np.ix_(*[(np.pi * np.arange(n) / (n * h * unit)) ** 2 for n, h in steps])
    lateral = sum(across)
    k2 = lateral + down + _LOWEST**2
    blocky = k2**-0.625 * (1 + k2) * k2 / (k2 + (flatness**2 - 1) * lateral)
    spectrum = np.array([blocky, velocity * blocky * k2**2 / (k2**2 + _KINEMATIC**4)])
    weights, axes = depth_weights(background, survey), range(1, spectrum.ndim)

    def smoothed(x: Array) -> Array:
        return idctn(spectrum * dctn(x, axes=axes, norm="ortho"), axes=axes, norm="ortho")

    return FunctionOperator(
        lambda x: (weights * smoothed(x.reshape(spectrum.shape))).ravel(),
        lambda x: smoothed(weights * x.reshape(spectrum.shape)).ravel(),
        spectrum.size,
        spectrum.size,
    )
