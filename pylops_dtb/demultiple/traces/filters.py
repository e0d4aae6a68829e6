"""A user's PyLops filter as an impulse response, which data, reference and wavelet can all go through."""

from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ..direct_wave.reference import convolved

# Of the output's norm. It allows for the tails of a long filter, which the trace cuts off. A mute or a gain
# in time departs from a convolution by far more.
_NO_CONVOLUTION = 0.05
_LAST_TAP = 1e-6  # Of the largest tap. Smaller ones at the ends are lost in float32, and are dropped.


def impulse_response(operator: Any, shape: tuple[int, ...]) -> Array:
    """Find the centred impulse response of an operator on one trace, or on a record of this `shape`."""
    nt, size = shape[-1], int(np.prod(shape))
    if getattr(operator, "shape", None) not in ((nt, nt), (size, size)) or not hasattr(operator, "matvec"):
        raise InputError(
            f"preprocess must be a PyLops operator that takes a trace of {nt} samples, or a record shaped "
            f"{shape}, to another. It is {operator!r}."
        )

    def apply(traces: Array) -> Array:
        return np.real(operator.matvec(traces.ravel())).reshape(-1, nt)

    half = (nt - 1) // 2
    probe = np.zeros((operator.shape[1] // nt, nt))
    probe[:, half] = 1
    taps = apply(probe)[0, : 2 * half + 1]
    if not (np.isfinite(taps).all() and taps.any()):
        raise InputError("preprocess turns a spike into zeros or NaN.")
    probe[:] = 0
    probe[:, nt // 3 : 2 * nt // 3] = np.random.default_rng(0).standard_normal(
        (len(probe), 2 * nt // 3 - nt // 3)
    )
    expected = convolved(probe, taps)
    if np.linalg.norm(apply(probe) - expected) > _NO_CONVOLUTION * np.linalg.norm(expected):
        raise InputError(
            "preprocess must be one filter along time, the same for every trace and time, such as a "
            "band-pass. A mute, a gain or a filter across traces changes the physics: apply it to the "
            "output instead."
        )
    reach = int(abs(np.flatnonzero(abs(taps) > _LAST_TAP * abs(taps).max()) - half).max())
    return taps[half - reach : half + reach + 1]
