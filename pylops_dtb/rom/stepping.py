"""The careful route to the lattice's linear maps: O(m³ count²), and no number in it cancels a larger one."""

from collections.abc import Iterator

import numpy as np

from ..core.checks import Array
from ..core.jobs import stop_if_cancelled
from ..core.memory import require_memory
from .matrices import compose, sandwich, sinhc
from .transfer import Sink, Source


class Stepping:
    """The maps of `Tree`, found one step of time or depth after another.

    A step of time applies the orthogonal matrices [[K, ρ], [ρ, −K]], ρ = √(I − K²), to neighbouring blocks of
    the wave, odd and even pairs in turn. Sample j is the inner product of the waves before and after step j.
    """

    def __init__(self, angles: Array, vectors: Array) -> None:
        job = "The derivative for such ill-conditioned samples"
        require_memory(20 * vectors.nbytes, job, "Raise the loading, or use fewer sensors or samples.")
        self._angles, self._vectors = angles, vectors
        self._count, self._m = angles.shape[-2:]
        self.frequencies = self._count + 1

    def echo(self, direction: Array) -> Array:
        """The change of the samples as κ moves along `direction`."""
        layers, local = self._layers(), sandwich(self._vectors.mT, direction)
        change = _paired(*(sandwich(self._vectors, slope * local) for slope in self._slopes()))
        wave, tangent = self._pulse(), np.zeros((*local.shape[:-3], self.frequencies, self._m, self._m))
        samples = np.zeros_like(tangent)
        for j in range(1, self.frequencies):
            stop_if_cancelled()
            before, tangent_before = _column(wave, j).copy(), _column(tangent, j).copy()
            _pairs(tangent, j)[:] = _met(layers, j) @ _pairs(tangent, j) + _met(change, j) @ _pairs(wave, j)
            _pairs(wave, j)[:] = _met(layers, j) @ _pairs(wave, j)
            samples[..., j, :, :] = _column(wave, j).mT @ tangent_before + _column(tangent, j).mT @ before
        return samples

    def echo_adjoint(self, samples: Array) -> Array:
        """The adjoint of `echo`. Each step is its own inverse, so the wave runs back and is not stored."""
        m, layers, wave = self._m, self._layers(), self._pulse()
        for j in range(1, self.frequencies):
            _pairs(wave, j)[:] = _met(layers, j) @ _pairs(wave, j)
        dual, change = np.zeros_like(samples, order="C"), np.zeros((*samples.shape[:-3], *layers.shape[-3:]))
        for j in range(self._count, 0, -1):
            stop_if_cancelled()
            after = _column(wave, j) @ samples[..., j, :, :]
            _pairs(wave, j)[:] = _met(layers, j) @ _pairs(wave, j)
            _column(dual, j)[:] += _column(wave, j) @ samples[..., j, :, :]
            _met(change, j)[:] += _pairs(dual, j) @ _pairs(wave, j).mT
            _pairs(dual, j)[:] = _met(layers, j) @ _pairs(dual, j)
            _column(dual, j)[:] += after
        parts = change[..., :m, :m] - change[..., m:, m:], change[..., :m, m:] + change[..., m:, :m]
        local = [
            slope * sandwich(self._vectors.mT, part)
            for slope, part in zip(self._slopes(), parts, strict=True)
        ]
        return sandwich(self._vectors, local[0] + local[1])

    def integrals(self, spectrum: Array, sink: Sink) -> None:
        """Give `sink` the sums of c S cᵀ and s S sᵀ over frequency, for each layer and in its eigenbasis."""
        for layer, pair in self._polynomials():
            sink(layer, *((part @ spectrum @ part.mT).sum(axis=-3, keepdims=True) for part in pair))

    def integrals_adjoint(self, source: Source) -> Array:
        """The adjoint of `integrals`."""
        spectrum = np.zeros(())
        for layer, (c, s) in self._polynomials():
            cosines, sines = source(layer)
            spectrum = spectrum + c.mT @ cosines @ c + s.mT @ sines @ s
        return spectrum

    def _polynomials(self) -> Iterator[tuple[slice, tuple[Array, Array]]]:
        half = (np.arange(self.frequencies)[:, None, None] + 0.5) * (np.pi / 2 / self.frequencies)
        c, s = np.eye(self._m), np.zeros((self._m, self._m))
        for k in range(self._count):
            stop_if_cancelled()
            basis, grow = self._vectors[..., k, None, :, :], np.exp(self._angles[..., k, None, None, :])
            c, s = np.cos(half) * c - np.sin(half) * s, np.sin(half) * c + np.cos(half) * s
            c, s = basis.mT @ c, basis.mT @ s
            yield slice(k, k + 1), (c, s)
            c, s = (basis / grow) @ c, (basis * grow) @ s

    def _layers(self) -> Array:
        angles, vectors = self._angles, self._vectors
        return _paired(compose(np.tanh(angles), vectors), compose(1 / np.cosh(angles), vectors))

    def _slopes(self) -> tuple[Array, Array]:
        """Divided differences of K = tanh κ and of ρ = sech κ."""
        a, b = self._angles[..., :, None], self._angles[..., None, :]
        common = sinhc((a - b) / 2) / (np.cosh(a) * np.cosh(b))
        return common * np.cosh((a - b) / 2), -common * np.sinh((a + b) / 2)

    def _pulse(self) -> Array:
        wave = np.zeros((*self._angles.shape[:-2], self.frequencies, self._m, self._m))
        wave[..., 0, :, :] = np.eye(self._m)
        return wave


def _paired(reflection: Array, transmission: Array) -> Array:
    return np.block([[reflection, transmission], [transmission, -reflection]])


def _met(layers: Array, step: int) -> Array:
    return layers[..., (step - 1) % 2 : step : 2, :, :]


def _pairs(wave: Array, step: int) -> Array:
    """A view of the pairs of blocks that meet a layer at this step."""
    m = wave.shape[-1]
    return wave[..., (step - 1) % 2 : step + 1, :, :].reshape(*wave.shape[:-3], -1, 2 * m, m)


def _column(wave: Array, step: int) -> Array:
    """A view of the blocks that the wave has reached, as one tall matrix."""
    return wave[..., : step + 1, :, :].reshape(*wave.shape[:-3], -1, wave.shape[-1])
