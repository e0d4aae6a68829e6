"""The fast route to the lattice's linear maps: one tree of transfer matrices and a few FFT products."""

from functools import partial

import numpy as np

from ..core.checks import Array
from .matrices import sandwich, sinhc
from .series import backwards, convolve, times
from .threads import side_by_side
from .transfer import Sink, Source, Transfer, block, polynomial, polynomial_adjoint, regrid


class Tree:
    """Layers whose κ have eigenvalues `angles` and eigenvectors `vectors`, and whose samples are `samples`.

    `error` estimates the relative error of the maps.
    """

    def __init__(self, angles: Array, vectors: Array, samples: Array) -> None:
        self._angles, self._vectors = angles, vectors
        self._count, self._m = angles.shape[-2:]
        self._transfer = Transfer(angles, vectors)
        self.frequencies = self._transfer.count + 1
        # The pressure I + 2 Σ D_j z^j that a unit flow makes at the surface.
        self._surface = self._padded(samples)
        self._surface[..., 1:, :, :] *= 2
        with np.errstate(all="ignore"):
            value = self._transfer.value()
            waves = side_by_side(self._m, *(partial(self._wave_below, value, row) for row in (0, 1)))
        self._bottom, early = zip(*waves, strict=True)
        self._deepest = block(value, 0, 0).copy(), block(value, 1, 0).copy()
        self.error = max(early) * max(value.max(), -value.min())

    def _wave_below(self, value: Array, row: int) -> tuple[Array, float]:
        """Pressure or flow below the last layer from its arrival on, and the rounding that precedes it."""
        count = self._transfer.count
        wave = convolve(polynomial(value, row, 0), self._surface, 0, 2 * count + 1)
        wave[..., : count + 1, :, :] += polynomial(value, row, 1)
        return wave[..., count:, :, :].copy(), float(abs(wave[..., :count, :, :]).max())

    def echo(self, direction: Array) -> Array:
        """The change of the samples as κ moves along `direction`.

        Each layer conserves the form pᵀδq − qᵀδp of pressure p and flow q. At the surface the form is minus
        the change of pressure; below the last layer it is silent within the record. So the change is the form
        of the wave at the bottom with what the change of the transfer matrix makes of the wave at the
        surface.
        """

        def source(layers: slice) -> tuple[Array, Array]:
            vectors = self._vectors[..., layers, :, :]
            local = sandwich(vectors.mT, direction[..., layers, :, :])
            upper, lower = _exponential_slopes(self._angles[..., layers, :])
            return sandwich(vectors, upper * local), sandwich(vectors, lower * local)

        def term(row: int) -> Array:
            wave = times(polynomial(change, row, 0), self._surface)
            wave += polynomial(change, row, 1)
            return times(self._bottom[1 - row].mT, wave)

        change = self._transfer.tangent(source, crossed=False)
        pressure, flow = side_by_side(self._m, partial(term, 0), partial(term, 1))
        flow -= pressure
        flow /= 2
        return flow[..., : self._count + 1, :, :]

    def echo_adjoint(self, samples: Array) -> Array:
        """The adjoint of `echo`."""
        reverse = backwards(self._padded(samples))
        direction, weight = np.empty_like(samples[..., 1:, :, :]), self._no_weight(samples)

        def term(row: int) -> None:
            wave = times(self._bottom[1 - row], reverse) * (row - 0.5)
            block(weight, row, 0)[:] = polynomial_adjoint(backwards(times(wave, self._surface)), row, 0)
            block(weight, row, 1)[:] = polynomial_adjoint(backwards(wave), row, 1)

        def sink(layers: slice, upper: Array, lower: Array) -> None:
            vectors = self._vectors[..., layers, :, :]
            slopes = _exponential_slopes(self._angles[..., layers, :])
            local = slopes[0] * sandwich(vectors.mT, upper) + slopes[1] * sandwich(vectors.mT, lower)
            direction[..., layers, :, :] = sandwich(vectors, local)

        side_by_side(self._m, partial(term, 0), partial(term, 1))
        self._transfer.gradient(weight, sink, crossed=False)
        return direction

    def integrals(self, spectrum: Array, sink: Sink) -> None:
        """Give `sink` the sums of c S cᵀ and s S sᵀ over frequency, for each layer and in its eigenbasis.

        The transfer matrices are symplectic, which makes these sums a gradient of the whole product.
        """

        def above_layer(layers: slice, upper: Array, lower: Array) -> None:
            basis, grow = self._vectors[..., layers, :, :].mT, np.exp(self._angles[..., layers, :, None])
            sink(layers, grow * sandwich(basis, lower), sandwich(basis, upper) / -grow)

        weight = self._no_weight(spectrum)
        size = weight.shape[-3]
        for row, sign in enumerate((1, -1)):
            fine = regrid(self._deepest[row], self.frequencies, sine=row == 1) @ spectrum
            block(weight, 1 - row, 0)[:] = regrid(fine, size, sine=row == 1) * (
                sign * self.frequencies / size
            )
        self._transfer.gradient(weight, above_layer, crossed=True)

    def integrals_adjoint(self, source: Source) -> Array:
        """The adjoint of `integrals`."""

        def below_layer(layers: slice) -> tuple[Array, Array]:
            basis, grow = self._vectors[..., layers, :, :], np.exp(self._angles[..., layers, :, None])
            cosines, sines = source(layers)
            return sandwich(basis, sines / -grow), sandwich(basis, grow * cosines)

        change, size = self._transfer.tangent(below_layer, crossed=True), self.frequencies
        cosines, sines = (
            regrid(self._deepest[row], size, sine=row == 1).mT
            @ regrid(block(change, 1 - row, 0), size, row == 1)
            for row in (0, 1)
        )
        return (cosines - sines) * (size / change.shape[-3])

    def _padded(self, samples: Array) -> Array:
        padded = np.zeros((*samples.shape[:-3], self.frequencies, self._m, self._m))
        padded[..., : self._count + 1, :, :] = samples
        return padded

    def _no_weight(self, like: Array) -> Array:
        return np.zeros((*like.shape[:-3], self._transfer.count // 2 + 1, 2 * self._m, 2 * self._m))


def _exponential_slopes(angles: Array) -> tuple[Array, Array]:
    """Divided differences of exp(−κ) and of exp κ."""
    root = np.exp(angles / 2)
    mean = root[..., :, None] * root[..., None, :]
    common = sinhc((angles[..., :, None] - angles[..., None, :]) / 2)
    return -common / mean, common * mean
