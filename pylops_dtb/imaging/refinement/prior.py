"""Which of the many media that fit the Born data is chosen.

Born data hardly see the low wavenumbers of δq, or anything past the array's ends. Multiples do. Plain least
squares bends every layer up at the ends, and the modelled records then hold echoes that the data do not.
"""

import numpy as np
from pylops import FunctionOperator, LinearOperator
from scipy.fft import dctn, idctn
from scipy.ndimage import gaussian_filter

from ...core import Model, Survey
from ...core.checks import Array
from ..migrate import depth_weights, wavelength
from .blocky import blocky

# Wavenumbers are in units of 2ω/c in the middle of the band.
_LOWEST = 0.08  # Below it the wavelet lights nothing, so boosting would only slow the solver.
_KINEMATIC = 0.3  # Below it a change of velocity delays waves and does not reflect them.
_BODY_WIDTH = 1.0  # In units of c/2ω: the smoothing that makes an envelope of δq.
# Of that envelope's peak. An update is weighted by the envelope's root, and by no less than the root of this,
# so that a weak reflector can still come in. Weights of the envelope itself ran away on thick slabs.
_FAINTEST = 0.1


def sharpened(background: Model, survey: Survey, contrast: Array) -> Array:
    """δq and δ ln(velocity), with the former made blocky except at the sensors, where it is known."""
    free = np.minimum(depth_weights(background, survey), 1)
    dq = contrast[0] + free * (blocky(contrast[0], _spacing(background, survey)) - contrast[0])
    return np.array([dq, contrast[1]])


def preconditioner(
    background: Model, survey: Survey, flatness: float, velocity: bool, found: Array | None
) -> LinearOperator:
    """From white unknowns to δq and δ ln(velocity), the latter zero unless `velocity` is set.

    It favours steps over spikes, and layers that are `flatness` times as wide as they are thick. It favours
    too the places where a δq has been `found` already.
    """
    spacing = _spacing(background, survey)
    steps = zip(background.shape, spacing, strict=True)
    *across, down = np.ix_(*[(np.pi * np.arange(n) / (n * h)) ** 2 for n, h in steps])
    lateral = sum(across)
    k2 = lateral + down + _LOWEST**2
    stepped = k2**-0.625 * (1 + k2) * k2 / (k2 + (flatness**2 - 1) * lateral)
    spectrum = np.array([stepped, velocity * stepped * k2**2 / (k2**2 + _KINEMATIC**4)])
    weights, axes = depth_weights(background, survey), range(1, spectrum.ndim)
    if found is not None and found.any():
        power = gaussian_filter(found**2, _BODY_WIDTH / spacing)
        weights = weights * (power / power.max() + _FAINTEST**2) ** 0.25

    def smoothed(x: Array) -> Array:
        return idctn(spectrum * dctn(x, axes=axes, norm="ortho"), axes=axes, norm="ortho")

    return FunctionOperator(
        lambda x: (weights * smoothed(x.reshape(spectrum.shape))).ravel(),
        lambda x: smoothed(weights * x.reshape(spectrum.shape)).ravel(),
        spectrum.size,
        spectrum.size,
    )


def _spacing(background: Model, survey: Survey) -> Array:
    """The grid's, in units of c/2ω."""
    return np.array(background.spacing) * 4 * np.pi / wavelength(background, survey)
