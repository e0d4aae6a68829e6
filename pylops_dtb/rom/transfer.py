"""The transfer matrix of a stack of layers and its derivative, by divide and conquer.

In pressure and flow, at the frequency θ, a layer is the real matrix diag(exp(−κ), exp κ) · rotation(θ/2).
The product R(θ) of 2d layers has cosine series of degree d in its diagonal blocks and sine series in the
other two. So d + 1 frequencies hold it, and joining two stacks is a resampling and one real product a
frequency.

Values are shaped ``(..., stack, frequency, 2m, 2m)``, at θ = (j + ½)π / (d + 1).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from ..core.checks import Array
from ..core.jobs import stop_if_cancelled
from .matrices import compose, runs
from .threads import side_by_side

# What a tree may keep between calls. The levels that do not fit are built again when they are needed.
KEPT_BYTES = 2**28
_CACHE_BYTES = 2**21  # A part of the tree that is as small stays in a processor's cache.
_BAND_BYTES = 2**22  # Of the frequencies that are handled at once.

_HALF_ANGLES = np.array([1, 3]) * np.pi / 8
_ROTATIONS = np.moveaxis(
    np.array([[np.cos(_HALF_ANGLES), -np.sin(_HALF_ANGLES)], [np.sin(_HALF_ANGLES), np.cos(_HALF_ANGLES)]]),
    -1,
    0,
)

Source = Callable[[slice], tuple[Array, Array]]
Sink = Callable[[slice, Array, Array], None]


@dataclass(frozen=True)
class _Medium:
    angles: Array
    vectors: Array


class Transfer:
    """The layers whose κ have eigenvalues `angles`, ``(..., count, m)``, and eigenvectors `vectors`.

    A change of the layers' first factor is given by two blocks for each layer, those of its upper and its
    lower rows. They lie on the diagonal or, if `crossed`, off it, which swaps the sines and cosines of the
    result.
    """

    def __init__(self, angles: Array, vectors: Array) -> None:
        count = angles.shape[-2]
        # An odd count is made even by a transparent layer.
        self.count = count + count % 2
        self._root = _Stacks(_Medium(angles, vectors), 0, 1, self.count)

    def value(self) -> Array:
        """R at ``count / 2 + 1`` frequencies."""
        return self._root.value()[..., 0, :, :, :]

    def tangent(self, source: Source, crossed: bool) -> Array:
        """The change of R. `source` gives the changed blocks of a range of layers."""
        # R itself is not wanted, and any stand-in saves making it.
        return self._root.tangent(source, crossed, known=np.empty(0))[1][..., 0, :, :, :]

    def gradient(self, weight: Array, sink: Sink, crossed: bool) -> None:
        """The adjoint of `tangent`. `sink` gets the blocks of each range of layers once."""
        self._root.gradient(weight[..., None, :, :, :], sink, crossed)


class _Stacks:
    """`number` neighbouring stacks of `length` layers each. Short stacks share their NumPy calls."""

    def __init__(self, medium: _Medium, start: int, number: int, length: int) -> None:
        self._medium, self._start, self._number, self._length = medium, start, number, length
        self._layers = slice(start, min(start + number * length, medium.angles.shape[-2]))
        self._m = medium.angles.shape[-1]
        self._size = max(length // 2 + 1, 2)
        self._bytes = 16 * medium.vectors[..., 0, :, :].size * number * length
        self._kept: list[tuple[_Stacks, Array]] | None = None

    def value(self, keep: float | None = None) -> Array:
        if self._length == 1:
            angles, vectors = (
                self._medium.angles[..., self._layers, :],
                self._medium.vectors[..., self._layers, :, :],
            )
            return self._steps(compose(np.exp(-angles), vectors), compose(np.exp(angles), vectors), False, 1)
        keep = max(KEPT_BYTES / (1.5 * self._bytes), 1) if keep is None else keep
        parts = self._parts(keep)
        if keep >= 1:
            self._kept = parts
        top, bottom = _halves([values for _, values in parts])
        product = np.empty((*top.shape[:-3], self._size, *top.shape[-2:]))
        for band, up in self._bands(top):
            np.matmul(up(bottom, False), up(top, False), out=product[..., band, :, :])
        return product

    def tangent(self, source: Source, crossed: bool, known: Array | None = None) -> tuple[Array, Array]:
        """The value, unless it is `known`, and its change. Levels that were not kept are made on the way."""
        if self._length == 1:
            return self.value() if known is None else known, self._steps(*source(self._layers), crossed, 0)
        parts: Sequence[tuple[_Stacks, Array | None]]
        parts = [(part, None) for part in self._split()] if self._kept is None else self._kept
        values, changes = zip(
            *self._each([partial(part.tangent, source, crossed, kept) for part, kept in parts]), strict=True
        )
        (top, bottom), (top_change, bottom_change) = _halves(values), _halves(changes)
        value = np.empty((*top.shape[:-3], self._size, *top.shape[-2:])) if known is None else known
        change = np.empty((*top_change.shape[:-3], self._size, *top.shape[-2:]))
        for band, up in self._bands(top_change):
            upper, lower = up(top, False), up(bottom, False)
            if known is None:
                np.matmul(lower, upper, out=value[..., band, :, :])
            np.matmul(up(bottom_change, crossed), upper, out=change[..., band, :, :])
            change[..., band, :, :] += lower @ up(top_change, crossed)
        return value, change

    def gradient(self, weight: Array, sink: Sink, crossed: bool) -> None:
        if self._length == 1:
            m, real = self._m, self._layers.stop - self._start
            blocks = weight[..., :real, :, :, :].reshape(*weight.shape[:-4], real, 2, 2, m, 2, m)
            turned = np.einsum(
                "...kfaibj,fab->a...kij", blocks, _ROTATIONS[:, ::-1] if crossed else _ROTATIONS
            )
            return sink(self._layers, *turned)
        parts = self._parts()
        weights = [np.zeros((*weight.shape[:-4], *values.shape[-4:])) for _, values in parts]
        top, bottom = _halves([values for _, values in parts])
        top_weight, bottom_weight = _halves(weights)
        for band, up in self._bands(weight):
            here = weight[..., band, :, :]
            up.add_adjoint(up(bottom, False).mT @ here, crossed, top_weight)
            up.add_adjoint(here @ up(top, False).mT, crossed, bottom_weight)
        self._each(
            [partial(part.gradient, w, sink, crossed) for (part, _), w in zip(parts, weights, strict=True)]
        )

    def _steps(self, upper: Array, lower: Array, crossed: bool, padding: float) -> Array:
        m, real = self._m, upper.shape[-3]
        steps = np.empty((*upper.shape[:-3], self._number, 2, 2, m, 2, m))
        for row, blocks in enumerate((upper, lower)):
            turn = _ROTATIONS[:, row ^ crossed, None, :, None]
            np.multiply(blocks[..., None, :, None, :], turn, out=steps[..., :real, :, row, :, :, :])
            steps[..., real:, :, row, :, :, :] = padding * np.eye(m)[:, None] * turn
        return steps.reshape(*steps.shape[:-4], 2 * m, 2 * m)

    def _parts(self, keep: float | None = None) -> list[tuple["_Stacks", Array]]:
        """The stacks' upper and lower halves with their values: two entries, or one with both in turn."""
        if self._kept is not None:
            return self._kept
        parts = self._split()
        keep = KEPT_BYTES / (3 * self._bytes) if keep is None else keep
        return list(zip(parts, self._each([partial(part.value, keep - 1) for part in parts]), strict=True))

    def _split(self) -> list["_Stacks"]:
        medium, start, length = self._medium, self._start, self._length
        if length.bit_count() == 1 and (length == 2 or 4 * self._bytes <= _CACHE_BYTES):
            return [_Stacks(medium, start, 2 * self._number, length // 2)]
        # Cutting at a multiple of a power of two lets the lower levels share their calls.
        grain = max(2 ** (length.bit_length() - (4 if 4 * self._bytes > 8 * _CACHE_BYTES else 1)), 2)
        upper = grain * max(round(length / 2 / grain), 1) if grain < length else length // 2
        return [_Stacks(medium, start, 1, upper), _Stacks(medium, start + upper, 1, length - upper)]

    def _each(self, jobs: list[Callable]) -> list:
        stop_if_cancelled()
        whole = self._length >= max(self._medium.angles.shape[-2], 16)
        return side_by_side(self._m, *jobs) if whole else [job() for job in jobs]

    def _bands(self, values: Array) -> Iterator[tuple[slice, "_Resampling"]]:
        each = values[..., 0, :, :].nbytes + 32 * self._size
        for band in runs(self._size, each, max(_BAND_BYTES, 24 * each)):
            yield band, _Resampling(self._size, band.start, band.stop)


def _halves(parts: Sequence[Array]) -> tuple[Array, Array]:
    return (
        (parts[0], parts[1])
        if len(parts) == 2
        else (parts[0][..., ::2, :, :, :], parts[0][..., 1::2, :, :, :])
    )


@dataclass(frozen=True)
class _Resampling:
    """From a coarser grid to frequencies `start` to `stop` - 1 of the grid of `size`."""

    size: int
    start: int
    stop: int

    def __call__(self, values: Array, crossed: bool) -> Array:
        if values.shape[-3] == self.size:
            return values[..., self.start : self.stop, :, :]
        return _along_frequency(self._matrices(values.shape[-3], crossed), values)

    def add_adjoint(self, values: Array, crossed: bool, total: Array) -> None:
        if total.shape[-3] == self.size:
            total[..., self.start : self.stop, :, :] += values
        else:
            total += _along_frequency(self._matrices(total.shape[-3], crossed).mT, values)

    def _matrices(self, coarse: int, crossed: bool) -> Array:
        make = _interpolation if self.size <= 300 else _interpolation.__wrapped__
        matrices = make(coarse, self.size, self.start, self.stop)
        return matrices[::-1] if crossed else matrices


@lru_cache(maxsize=128)
def _interpolation(coarse: int, size: int, start: int, stop: int) -> Array:
    """The matrix that resamples each of the four blocks."""
    picks = np.eye(stop - start, size, start) * np.sqrt(size / coarse)
    cosine = fft.idct(fft.dct(picks, norm="ortho"), n=coarse, norm="ortho")
    sine = fft.idst(fft.dst(picks, norm="ortho")[:, : coarse - 1], n=coarse, norm="ortho")
    return np.array([[cosine, sine], [sine, cosine]])[:, :, None]


def _along_frequency(matrices: Array, values: Array) -> Array:
    result = np.empty((*values.shape[:-3], matrices.shape[-2], *values.shape[-2:]))
    np.matmul(matrices, _by_block(values), out=_by_block(result))
    return result


def _by_block(values: Array) -> Array:
    """A view shaped ``(..., block row, block column, row, frequency, column)``."""
    m, n = values.shape[-1] // 2, values.ndim - 3
    return values.reshape(*values.shape[:-2], 2, m, 2, m).transpose(*range(n), n + 1, n + 3, n + 2, n, n + 4)


def block(values: Array, row: int, column: int) -> Array:
    """A view of one of the four blocks."""
    m = values.shape[-1] // 2
    return values[..., row * m : (row + 1) * m, column * m : (column + 1) * m]


def polynomial(values: Array, row: int, column: int) -> Array:
    """One block of z^d R as 2d + 1 terms in z = exp iθ, made real by multiplying the flow by i."""
    size = values.shape[-3]
    if row == column:
        half = fft.dct(block(values, row, column), axis=-3) / (2 * size)
        return np.concatenate([half[..., :0:-1, :, :], half], axis=-3)
    half = fft.dst(block(values, row, column), axis=-3)[..., :-1, :, :] * ((row - column) / (2 * size))
    return np.concatenate([-half[..., ::-1, :, :], np.zeros_like(half[..., :1, :, :]), half], axis=-3)


def polynomial_adjoint(terms: Array, row: int, column: int) -> Array:
    """The adjoint of `polynomial`, as values of the one block."""
    degree = terms.shape[-3] // 2
    later, earlier = terms[..., degree:, :, :], terms[..., degree::-1, :, :]
    if row == column:
        return fft.idct(later + earlier, axis=-3)
    return (row - column) * fft.idst((later - earlier)[..., 1:, :, :], n=degree + 1, axis=-3)


def regrid(values: Array, size: int, sine: bool) -> Array:
    """One block on the grid of `size` frequencies, up to the factor √(old size / size).

    Without that factor, the way to a coarser grid is the adjoint of the way to a finer one.
    """
    if sine:
        terms = fft.dst(values, axis=-3, norm="ortho")[..., : min(size, values.shape[-3]) - 1, :, :]
        return fft.idst(terms, n=size, axis=-3, norm="ortho")
    return fft.idct(fft.dct(values, axis=-3, norm="ortho"), n=size, axis=-3, norm="ortho")
