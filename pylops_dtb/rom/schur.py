"""Even samples to reflection coefficients, by the block Schur algorithm.

A run of layers is peeled from the first few samples alone. The run's transfer matrix then carries the rest
of the record down, one product a frequency. With runs of about √count layers that costs O(m³ count^1.5).

Waves are kept transposed, as rows [uᵀ, vᵀ] with time first, so that one product turns all their samples.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from ..core.checks import Array
from ..core.errors import InputError
from ..core.jobs import map_jobs, stop_if_cancelled
from .matrices import runs, symmetric
from .threads import side_by_side

# A run ends once its transfer matrix is this large, because its rounding errors grow in step with it.
_MOST_GROWTH = 8.0
_CACHE_BYTES = 2**22  # Of one pass over the waves: about a processor's cache.
_BATCH_BYTES = 2**24  # Of the records that go through the recursion together. It bounds their memory.
_SPENT = 0.6  # Of the samples held. Once fewer remain, the rest are cut off.


class NotPassiveError(InputError):
    """The samples up to number `sample` fit no passive medium."""

    def __init__(self, sample: int) -> None:
        super().__init__(
            f"The samples fit no passive medium from sample {sample} on: their mass matrix is not "
            "positive definite. Raise `loading`, or check that the pulse has zero phase."
        )
        self.sample = sample

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return type(self), (self.sample,)


@dataclass(frozen=True)
class Reflections:
    """K and κ = artanh K, ``(..., count, m, m)``, and the norm of each K, ``(..., count)``.

    From the first K whose norm reaches 1, the norms are 1 and the matrices zero.
    """

    coefficients: Array
    kappa: Array
    largest: Array

    def __getitem__(self, index: slice | tuple[slice, slice]) -> "Reflections":
        return Reflections(self.coefficients[index], self.kappa[index], self.largest[index])


def reflections(down: Array, up: Array) -> Reflections:
    """The layers that turn the wave `down` into the wave `up`, both shaped ``(..., count, m, m)``.

    A member of the batch that is not passive is marked, and the others go on.
    """
    shape = up.shape
    count, m = shape[-3:-1]
    down, up = (wave.reshape(-1, count, m, m) for wave in (np.broadcast_to(down, shape), up))
    found = Reflections(np.zeros(up.shape), np.zeros(up.shape), np.ones(up.shape[:2]))
    if m == 1:

        def traces(part: slice) -> None:
            _peel_traces(down[part, :, 0, 0], up[part, :, 0, 0], found[part])

        list(map_jobs(traces, list(runs(len(up), 24 * count, _CACHE_BYTES)), local=True))
    else:
        parts = runs(len(up), 64 * count * m * m, _BATCH_BYTES)
        side_by_side(m, *(partial(_peel_arrays, down[part], up[part], found[part]) for part in parts))
    return Reflections(
        found.coefficients.reshape(shape), found.kappa.reshape(shape), found.largest.reshape(shape[:-2])
    )


def _peel_traces(down: Array, up: Array, found: Reflections) -> None:
    """The recursion for m = 1, with the batch along the fast axis. The downgoing wave is u * scale."""
    u, v = (np.array(wave.T, dtype=float, order="C") for wave in (down, up))
    count = len(v)
    scratch, sines = np.empty((2, *v.shape))
    scale = np.ones(len(up))
    with np.errstate(all="ignore"):
        for k in range(count):
            ratio = v[0] / u[0]
            sine = np.divide(ratio, scale, out=sines[k])
            scale *= (1 - sine) * (1 + sine)
            # This mixed form, u from the new v, is the numerically stable one.
            v -= np.multiply(u, ratio, out=scratch)
            u -= np.multiply(v, sine / scale, out=scratch)
            u, v, scratch = u[:-1], v[1:], scratch[:-1]
    passive = np.logical_and.accumulate(abs(sines.T) < 1, axis=1)
    sines = np.where(passive, sines.T, 0)
    found.coefficients[..., 0, 0], found.kappa[..., 0, 0] = sines, np.arctanh(sines)
    found.largest[:] = np.where(passive, abs(sines), 1)


def _peel_arrays(down: Array, up: Array, found: Reflections) -> None:
    count, m = up.shape[1:3]
    # Small matrices cost mostly overhead, which the plain recursion has least of.
    length = max(round(1.4 * count**0.5), 600 // (m * len(up)))
    head = np.concatenate([down.mT, up.mT], axis=-1, dtype=float)
    rest = _Spectrum(head) if count > 2 * length else None
    alive = np.ones(len(up), bool)
    done = 0
    while rest is not None and count - done > 2 * length:
        transfer = _peel_run(rest.head(length), found[:, done:], alive, transfer=True)
        if not alive.any():
            return
        done += transfer.shape[1] - 1
        rest.descend(transfer, count - done)
    _peel_run(head if rest is None else rest.head(count - done), found[:, done:], alive, transfer=False)


def _peel_run(wave: Array, found: Reflections, alive: Array, transfer: bool) -> Array:
    """Peel a layer for each sample of `wave`, or fewer, and return the transfer polynomial if asked to.

    The true waves are u @ down_scale and v @ up_scale. Leaving the scales out until the end halves the work.
    """
    batch, count, m, _ = wave.shape
    u, v = (half.reshape(batch, -1, m).copy() for half in (wave[..., :m], wave[..., m:]))
    # The transfer polynomial is what the same steps make of unit waves. Its first half is delayed by a view.
    unit_u, unit_v = np.zeros((2, batch, 2 * m * (count + 1 if transfer else 1), m))
    down_scale = down_unscale = up_scale = unit_u[:, -2 * m : -m] = unit_v[:, m : 2 * m] = np.eye(m)
    scratch = np.empty((2, batch, max(u.shape[1], unit_u.shape[1]), m))
    for k in range(count):
        stop_if_cancelled()
        forward = np.linalg.solve(u[:, :m], v[:, :m])
        # K is symmetric in exact arithmetic, but forcing that here makes the recursion blow up.
        reflection = (down_unscale @ forward @ up_scale).mT
        down_secant, down_cosine, up_secant = _record(reflection, found[:, k : k + 1], alive)
        if not alive.any():
            break
        forward[~alive] = 0
        backward = up_scale @ reflection @ down_unscale
        down_scale, down_unscale = down_scale @ down_secant, down_cosine @ down_unscale
        up_scale = up_scale @ up_secant
        _cancel(u, v, forward, backward, scratch)
        u, v = u[:, :-m], v[:, m:]
        if transfer:
            rows = 2 * m * (k + 1)
            _cancel(unit_u[:, -rows:], unit_v[:, :rows], forward, backward, scratch)
            if _longest_column(unit_u[:, -rows:]) * _longest_column(down_scale) > _MOST_GROWTH:
                break
    rows = 2 * m * (k + 2) if transfer else 2 * m
    product = np.concatenate([unit_u[:, -rows:] @ down_scale, unit_v[:, :rows] @ up_scale], axis=-1)
    return product.reshape(batch, -1, 2 * m, 2 * m)


def _cancel(u: Array, v: Array, forward: Array, backward: Array, scratch: Array) -> None:
    from_v = np.matmul(v, backward, out=scratch[0, :, : u.shape[1]])
    v -= np.matmul(u, forward, out=scratch[1, :, : u.shape[1]])
    u -= from_v


def _longest_column(matrices: Array) -> float:
    return float(np.einsum("bij,bij->bj", matrices, matrices).max()) ** 0.5


def _record(reflection: Array, found: Reflections, alive: Array) -> tuple[Array, Array, Array]:
    """Note a layer, or a failure, which zeroes K. Returns 1/√(I − KᵀK), √(I − KᵀK) and 1/√(I − KKᵀ)."""
    alive &= abs(reflection).max(axis=(1, 2)) < 1
    reflection[~alive] = 0
    squares, right = np.linalg.eigh(reflection.mT @ reflection)
    alive &= squares[:, -1] < 1
    if not alive.all():
        reflection[~alive] = squares[~alive] = 0
    squares = np.maximum(squares, 1e-300)[:, None]
    sines, cosines = np.sqrt(squares), np.sqrt(1 - squares)
    left = reflection @ right
    found.largest[:, 0] = np.where(alive, sines[:, 0, -1], 1)
    found.coefficients[:, 0] = symmetric(reflection)
    found.kappa[:, 0] = symmetric((left * (np.arctanh(sines) / sines)) @ right.mT)
    up_secant = (left / (cosines * (1 + cosines))) @ left.mT + np.eye(left.shape[-1])
    return (right / cosines) @ right.mT, (right * cosines) @ right.mT, up_secant


class _Spectrum:
    """A wave held as real and imaginary parts, ``(batch, frequency, 2, m, 2m)``, of a cyclic spectrum."""

    def __init__(self, wave: Array) -> None:
        self._hold(wave)

    def _hold(self, wave: Array) -> None:
        self.size = fft.next_fast_len(wave.shape[1], real=True)
        self.parts = np.empty((len(wave), self.size // 2 + 1, 2, *wave.shape[2:]))
        for rows in runs(wave.shape[2], wave[:, :, 0].nbytes, _CACHE_BYTES):
            spectrum = fft.rfft(wave[:, :, rows], self.size, axis=1)
            self.parts[:, :, 0, rows], self.parts[:, :, 1, rows] = spectrum.real, spectrum.imag
        self._held = self._energy()

    def _energy(self) -> Array:
        flat = self.parts.reshape(len(self.parts), -1)
        return np.vecdot(flat, flat)

    def _fourier(self, times: Array) -> Array:
        turns = np.outer(np.arange(self.size // 2 + 1), times) % self.size * (2 * np.pi / self.size)
        return np.stack([np.cos(turns), -np.sin(turns)], axis=1)

    def head(self, count: int) -> Array:
        """The first `count` samples."""
        batch, frequencies, _, m, _ = self.parts.shape
        weights = np.where(2 * np.arange(frequencies) % self.size, 2, 1)[:, None, None] / self.size
        inverse = (weights * self._fourier(np.arange(count))).reshape(-1, count).T
        return (inverse @ self.parts.reshape(batch, 2 * frequencies, -1)).reshape(batch, count, m, 2 * m)

    def descend(self, transfer: Array, remaining: int) -> None:
        """Pass through the layers with this transfer polynomial, below which `remaining` samples count."""
        batch, frequencies, _, m, _ = self.parts.shape
        terms = transfer.shape[1]
        fourier = self._fourier(np.arange(1 - terms, 1))

        def multiply(band: slice) -> None:
            wave = self.parts[:, band]
            both = np.empty((*wave.shape[:-1], 4 * m))
            both[..., : 2 * m] = wave
            both[:, :, 0, :, 2 * m :], both[:, :, 1, :, 2 * m :] = -wave[:, :, 1], wave[:, :, 0]
            spectrum = fourier[band].reshape(-1, terms) @ transfer.reshape(batch, terms, -1)
            np.matmul(
                both.reshape(batch, -1, 2 * m, 4 * m),
                spectrum.reshape(batch, -1, 4 * m, 2 * m),
                out=wave.reshape(batch, -1, 2 * m, 2 * m),
            )

        bands = runs(frequencies, 64 * batch * m * m, max(_CACHE_BYTES, 1024 * batch * m * m))
        side_by_side(m, *(partial(multiply, band) for band in bands))
        # The samples past `remaining` mean nothing, but they cost time and may grow until their rounding
        # shows.
        if remaining < _SPENT * self.size or (self._energy() > 4 * self._held).any():
            self._hold(self.head(remaining))
