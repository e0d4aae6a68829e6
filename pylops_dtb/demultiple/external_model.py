"""The adaptive subtraction alone, for a model of the multiples from anywhere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, finite_array, positive_number, result_type
from ..core.errors import InputError, warn
from .problem import Matrix
from .qc.judge import judge, list_adaptations, spread_evenly
from .traces.resampling import Band
from .wavelet.fit import fit_signature
from .wavelet.inverse import InverseSignature

# Seconds by which a model may be early or late, as one that holds the signature twice is.
_MOST_SHIFT_SECONDS = 0.1
_FIT_TRACES = 48  # Traces of each judged gather on which the common filter is fitted.
_NORM = 0.7  # The power of the envelope that the fit minimises, as for a gather's wavelet.


def subtract(data: ArrayLike, model: ArrayLike, dt: float) -> Array:
    """Subtract a model of the multiples from gathers, adapted to them as far as they support it.

    One filter for all the gathers first gives the model its scale, its timing and its wavelet. Each gather's
    model is then matched in small windows. Both steps take only the freedom that gains more than it does for
    a mistimed model, and that lets a planted primary through.

    Parameters
    ----------
    data, model : array_like
        Gathers ``(..., nr, nt)`` with neighbouring channels side by side, or one trace. The model may have
        any units, and be up to 0.1 s early or late.
    dt : float
        The sampling interval in s.

    Returns
    -------
    numpy.ndarray
        `data` less the adapted model. Traces of zeros stay zero.

    Warns
    -----
    DataWarning
        If the model explains no more than a mistimed one does. The data then come back as they are.

    Examples
    --------
    >>> from pylops_dtb import ricker
    >>> primary, multiple = (np.roll(np.pad(ricker(25, 0.004), (0, 170)), lag) for lag in (30, 110))
    >>> left = subtract(primary - 0.4 * multiple, 7 * np.roll(multiple, 2), dt=0.004)
    >>> bool(abs(left - primary).max() < 0.02)
    True
    """
    records, models, dt = finite_array(data, "data"), finite_array(model, "model"), positive_number(dt, "dt")
    if records.shape != models.shape or not records.ndim:
        raise InputError(
            f"data and model must have one shape (..., nr, nt), not {records.shape} and {models.shape}."
        )
    gathers, models = (x.reshape(-1, *np.atleast_2d(x).shape[-2:]) for x in (records, models))
    models, out = models * gathers.any(axis=-1, keepdims=True), gathers.astype(result_type(np.asarray(data)))
    if not len(some := spread_evenly(np.flatnonzero(models.any(axis=(1, 2))))):
        return out.reshape(records.shape)
    scales = [abs(x[some]).max() for x in (gathers, models)]
    traces, like = (x[some] / scale for x, scale in zip((gathers, models), scales, strict=True))
    period, channels = Band.of(traces[0]).period, spread_evenly(np.arange(traces.shape[1]), _FIT_TRACES)
    reach = min(int(_MOST_SHIFT_SECONDS / dt), traces.shape[-1] // 4)
    fitted = _Modelled(
        records=traces[:, channels],
        model=like[:, channels],
        dt=dt,
        period=period,
        lags=np.arange(-reach, reach + 1),
        norm=_NORM,
    )
    as_it_is = InverseSignature(np.array([scales[1] / scales[0]]))
    filters = [found.signature for found in fit_signature(fitted, (as_it_is,), np.inf, 1.0)]
    for signature in [*filters, as_it_is]:
        if (judgement := judge(traces, signature.apply(like), period, list_adaptations())).kept:
            for gather, own in zip(out, models, strict=True):
                filtered = scales[0] * signature.apply(own[None] / scales[1])
                gather -= judgement.subtract(gather[None], filtered, period)[0]
            break
    else:
        warn("The model explains no more of the data than a mistimed one does, so nothing was subtracted.")
    return out.reshape(records.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Modelled(Matrix):
    """Traces whose multiples are a filter of their `model`."""

    model: Array

    def without_surface(self, signature: InverseSignature) -> Array:
        return self.records - signature.apply(self.model)

    def bounced(self, once: Array) -> Array:
        return self.model

    def fit_weights(self) -> Array:
        return np.ones(self.records.shape[-1])
