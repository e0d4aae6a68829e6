"""The prediction of surface multiples as a PyLops operator."""

import numpy as np
from pylops import LinearOperator
from pylops.utils.decorators import reshaped
from scipy.fft import irfft, next_fast_len, rfft

from ..core.checks import Array
from .jacobian import by_parts


class Prediction(LinearOperator):
    """Primaries to their surface multiples, by a multidimensional convolution.

    Made by `DataToBorn.prediction`.

    Attributes
    ----------
    kernel : numpy.ndarray
        The record with the obliquity, the ghosts and the signature undone, ``(m, m, nt)``. It is summed over
        its second axis and convolved in time, with no further factor.
    """

    def __init__(self, kernel: Array, gains: Array, dims: tuple[int, ...]) -> None:
        super().__init__(dtype=float, dims=dims, dimsd=dims, name="M")
        self.kernel, self._gains, self._size = kernel, gains, next_fast_len(2 * kernel.shape[-1], real=True)
        self._spectra = np.moveaxis(rfft(kernel, self._size), -1, 0)

    @reshaped
    def _matvec(self, x: Array) -> Array:
        return by_parts(
            lambda part: self._gains * self._convolve(self._spectra, part / self._gains),
            x.reshape(self.kernel.shape),
        )

    @reshaped
    def _rmatvec(self, x: Array) -> Array:
        return by_parts(
            lambda part: self._convolve(self._spectra.conj().mT, part * self._gains) / self._gains,
            x.reshape(self.kernel.shape),
        )

    def _convolve(self, spectra: Array, records: Array) -> Array:
        product = spectra @ np.moveaxis(rfft(records, self._size), -1, 0)
        return irfft(np.moveaxis(product, 0, -1), self._size)[..., : records.shape[-1]]
