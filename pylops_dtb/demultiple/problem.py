"""What an acquisition hands to the solver, and what it gets back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from ..core.checks import Array
from .qc.report import QC
from .settings import Settings
from .surface.spectra import damped_spectra, damped_traces, divided, product
from .wavelet.fit import Calibration
from .wavelet.inverse import InverseSignature


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """A batch of reciprocal scattered records E, and their feedback through the surface.

    The part P that never returned to the surface obeys E = P + a E H P at each frequency, but for a sign
    that a holds. H is known from the geometry, and here it is the identity. The filter a is `signature`.
    An acquisition subclasses this to give its own H, or to hold E in another form.

    Attributes
    ----------
    records : numpy.ndarray
        ``(k, m, m, nt)``: stations or beams, or with m = 1 single traces or plane waves.
    dt, t0, period : float
        The sampling interval and the record's time at sample 0 of the reflection response, in s, and the
        pulse's middle period in samples.
    settings : Settings
        The choices so far.
    signature : InverseSignature or None
        If None, it is fitted to the multiples, with taps at `lags`.
    norm : float
        The power of the envelope that a fit minimises: 2 is least squares. Less spares sparse primaries.
    reflects : bool
        Whether there is a surface. If not, the surface step does nothing.
    """

    records: Array
    dt: float
    period: float
    t0: float = 0.0
    settings: Settings = field(default_factory=Settings)
    signature: InverseSignature | None = None
    lags: Array = field(default_factory=lambda: np.zeros(1, int))
    norm: float = 2.0
    reflects: bool = True

    @property
    def echoes(self) -> Array:
        """The records, less whatever is no echo and so predicts no multiple."""
        return self.records

    def calibrate(self, qc: QC) -> Self:
        """Return the matrix with its signature. The multiples tell whatever is still unknown of that."""
        return self

    def remove_surface_multiples(self, qc: QC) -> "SurfaceStep":
        """Take the surface multiples out of a calibrated matrix."""
        assert self.signature is not None
        return SurfaceStep(self.without_surface(self.signature) if self.reflects else self.echoes)

    def remove_internal_multiples(self, surface: "SurfaceStep", qc: QC) -> "Solution":
        """Take the internal multiples out of what the `surface` step has left, and restore the losses."""
        raise NotImplementedError

    def coupled(self, series: Array) -> Array:
        """Multiply some `series`, laid out like the records, by H."""
        return series

    def observed(self, series: Array) -> Array:
        """Select the traces ``(..., nt)`` of `series` on which a fit of a is measured."""
        return series

    def fit_weights(self) -> Array:
        """Weigh each time in a fit, or each sample of the observed traces ``(n, nt)``."""
        return np.ones(self.records.shape[-1] - int(2 * self.period))  # The cut end predicts nothing.

    def before_multiples(self) -> Array | float:
        """Return one on the samples of the observed traces that a fit must leave as they are."""
        return 0.0

    def is_passive(self, signature: InverseSignature, once: Array) -> bool:
        """Tell whether, with this signature, the surface step's output returns no more than went down."""
        return True

    def without_surface(self, signature: InverseSignature) -> Array:
        """Solve for the record without its surface multiples: P = (I + a E H)⁻¹ E."""
        nt, size = self.records.shape[-1], signature.size(self.records.shape[-1])
        loop, fade = damped_spectra(self._loop, size)
        loop *= signature.spectrum(size, fade)[:, None, None]
        return damped_traces(divided(loop, damped_spectra(self.echoes, size)[0]), size, nt)

    def bounced(self, once: Array) -> Array:
        """Predict the first-order multiples P H P, with twice the samples.

        The derivative of P along a tap of a is minus this, advanced by the tap's lag.
        """
        nt = once.shape[-1]
        size = next_fast_len(2 * nt, real=True)
        left, right = (np.moveaxis(rfft(x, size), -1, -3) for x in (self.coupled(once), once))
        return irfft(np.moveaxis(product(left, right), -3, -1), size)[..., : 2 * nt]

    def to_response(self, once: Array) -> Array:
        """Convert P to the reflection response a P H: true-scale, symmetric matrices ``(k, m, m, n)``."""
        assert self.signature is not None
        return self.signature.apply(self.coupled(once))

    def from_response(self, change: Array) -> Array:
        """Convert a `change` of that response to the change of the records."""
        assert self.signature is not None
        return self.signature.undo(change, self.records)

    @cached_property
    def _loop(self) -> Array:
        return self.coupled(self.echoes)


@dataclass(frozen=True, eq=False)
class SurfaceStep:
    """The records less their surface multiples. If those were adapted, `predicted` holds the raw ones."""

    once: Array
    predicted: Array | None = None
    calibration: Calibration | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The two steps on a calibrated `matrix`. `once` and `born` are laid out like its records.

    Attributes
    ----------
    once : numpy.ndarray
        The records less their surface multiples.
    born : numpy.ndarray
        The Born data.
    internal : numpy.ndarray or None
        The internal multiples in `once`, if they are known. If not, `born` is a guide to them.
    predicted : numpy.ndarray or None
        All the multiples before any adaptation, if there was one.
    times, reflection : numpy.ndarray
        The record's time in s at each layer, and the largest reflection coefficients there, ``(k, layers)``.
    settings : Settings
        With the solver's choices filled in.
    """

    matrix: Matrix
    once: Array
    born: Array
    internal: Array | None = None
    predicted: Array | None = None
    times: Array
    reflection: Array
    settings: Settings
