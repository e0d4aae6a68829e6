"""Steps in depth by phase shift plus interpolation, with a split-step correction.

A step bends the waves as the reference velocities on either side of the local one would, blends the two, and
then delays each column by its own vertical time. Fields are shaped ``(frequencies, columns)``.
"""

from collections.abc import Iterator
from math import ceil, floor, log
from typing import NamedTuple

import numpy as np
from scipy.fft import fft, ifft

from ...core.checks import Array
from .layout import DELAY_STEPS, RUNG, Layout, Levels

_NARROW = 0.3  # Rungs. A level whose velocities lie within this, which is 3 %, needs one reference.
_ABSORPTION = 16.0  # Nepers at the window's very ends, in a depth equal to the absorber's width.
_ABSORBING_STEPS = 5  # At least so many steps absorb in that depth. The others may skip a transform.
_TURNING = 0.35  # The cosine of the angle past which a wave no longer grows as it nears its turning point.


class Step(NamedTuple):
    """What one step does in one shot's window."""

    references: list[tuple[Array, Array | None]]  # Each one's bending, and its share in each column.
    delays: Array | None  # Columns of the table of phases, or one for all. None if the reference holds it.
    absorption: Array | None
    spreading: Array | None  # The change of each plane wave's amplitude, where the mean velocity changes.


def vertical_wavenumbers(k: Array, kx: Array) -> Array:
    """Compute kz ``(k, kx)`` on the branch where exp(−i kz z) decays with depth."""
    return -1j * np.sqrt(kx**2 - k[:, None] ** 2)


class Extrapolator:
    """The steps of one group of frequencies. Its tables are made when first needed, and serve every shot."""

    def __init__(self, layout: Layout, levels: Levels, dtype: np.dtype) -> None:
        self._layout, self.levels, self._dtype = layout, levels, dtype
        self._omega = layout.band.omega[levels.frequencies]
        self._kx = 2 * np.pi * np.fft.fftfreq(layout.width, layout.dx)
        times = levels.longest / DELAY_STEPS * np.arange(levels.delays.max() + 1)
        self._phases = np.exp(-1j * np.outer(self._omega, times)).astype(dtype)
        self._bendings: dict[tuple[int, int, bool], Array] = {}
        self._spreadings: dict[tuple[int, int], Array] = {}
        self._absorptions: dict[float, Array] = {}

    def plan_steps(self, shot: int) -> list[Step]:
        """Choose the references of every step in the window of a shot."""
        layout, levels = self._layout, self.levels
        delays = levels.delays[:, layout.window(shot)].astype(np.intp)
        rungs = levels.sizes[:, None] + np.log(DELAY_STEPS / delays.clip(1).astype(np.float32)) / log(RUNG)
        inner = rungs[:, layout.absorber : -layout.absorber]
        lows, highs, means = (x.tolist() for x in (inner.min(axis=1), inner.max(axis=1), inner.mean(axis=1)))
        even = (np.ptp(delays[:, layout.absorber : -layout.absorber], axis=1) == 0).tolist()
        steps, owed, rung, absorbed = [], 0.0, 0, 0.0
        for k, (size, depth) in enumerate(zip(levels.sizes.tolist(), levels.depths.tolist(), strict=True)):
            low, high = floor(lows[k] + _NARROW / 2), ceil(highs[k] - _NARROW / 2)
            references: list[tuple[Array, Array | None]]
            delay = delays[k, layout.absorber, None] if even[k] else delays[k]
            if highs[k] - lows[k] <= _NARROW or low >= high:
                # Between two rungs, the steps take turns, so that their errors cancel.
                chosen = round(means[k] + owed)
                if even[k] and chosen == size and delay[0] == DELAY_STEPS:
                    delay = None  # As in water, which saves a product.
                owed += means[k] - chosen
                references = [(self._bending(size, chosen, delay is None), None)]
            else:
                around = np.arange(low, high + 1)
                shares = (1 - abs(rungs[k].clip(low, high) - around[:, None])).clip(0).astype(self._dtype)
                references = [
                    (self._bending(size, j), share)
                    for j, share in zip(around.tolist(), shares, strict=True)
                    if share.any()
                ]
            absorption = spreading = None
            if (depth - absorbed) * _ABSORBING_STEPS >= layout.absorber * layout.dx:
                absorption, absorbed = self._absorption(round(depth - absorbed, 9)), depth
            if abs(means[k] - rung) > 0.75:
                spreading, rung = self._spreading(rung, round(means[k])), round(means[k])
            steps.append(Step(references, delay, absorption, spreading))
        return steps

    def descend(self, steps: list[Step], spectrum: Array, some: slice) -> Iterator[Array]:
        """Yield the field on each level, from plane waves above the first. `some` are their frequencies."""
        phases = self._phases[some]
        for step in steps:
            if step.spreading is not None:
                spectrum = spectrum * step.spreading[some]
            if _is_plain(step):
                spectrum = spectrum * step.references[0][0][some]
                _delay(spectrum, step, phases)
                yield ifft(spectrum)
                continue
            field = None
            for bending, share in step.references:
                part = ifft(spectrum * bending[some], overwrite_x=True)
                if share is not None:
                    part *= share
                field = part if field is None else np.add(field, part, out=field)
            assert field is not None
            _delay(field, step, phases)
            spectrum = fft(field)
            yield field

    def ascend(self, steps: list[Step], sources: Iterator[Array], some: slice) -> Array:
        """Carry up the `sources` of each level, deepest first. It is the transpose of `descend`."""
        phases = self._phases[some]
        spectrum = np.zeros((len(phases), self._layout.width), self._dtype)
        for step, field in zip(reversed(steps), sources, strict=True):
            if _is_plain(step):
                spectrum += fft(field, overwrite_x=True)
                spectrum *= step.references[0][0][some]
                _delay(spectrum, step, phases)
            else:
                field += ifft(spectrum, overwrite_x=True)
                _delay(field, step, phases)
                for k, (bending, share) in enumerate(step.references):
                    part = fft(field if share is None else field * share, overwrite_x=True)
                    part *= bending[some]
                    spectrum = np.add(spectrum, part, out=spectrum) if k else part
            if step.spreading is not None:
                spectrum *= step.spreading[some]
        return spectrum

    def _wavenumbers(self, rung: int) -> tuple[Array, Array]:
        k = self._omega / (self._layout.water * RUNG**rung)
        return k[:, None], vertical_wavenumbers(k, self._kx)

    def _bending(self, size: int, rung: int, whole: bool = False) -> Array:
        """Return the phase shift of a step: less that of a vertical wave, or else `whole`."""
        if (size, rung, whole) not in self._bendings:
            (k, kz), thickness = (
                self._wavenumbers(rung),
                self._layout.water * RUNG**size * self.levels.longest,
            )
            self._bendings[size, rung, whole] = np.exp(-1j * (kz if whole else kz - k) * thickness).astype(
                self._dtype
            )
        return self._bendings[size, rung, whole]

    def _spreading(self, above: int, below: int) -> Array:
        """Return the factor that keeps the flux of each plane wave as its angle changes."""
        if (above, below) not in self._spreadings:
            before, after = (
                np.maximum((kz / k).real, _TURNING) for k, kz in map(self._wavenumbers, (above, below))
            )
            self._spreadings[above, below] = np.sqrt(before / after).astype(self._dtype)
        return self._spreadings[above, below]

    def _absorption(self, thickness: float) -> Array:
        if thickness not in self._absorptions:
            rate = (
                _ABSORPTION / (self._layout.absorber * self._layout.dx) * depth_into_ends(self._layout) ** 2
            )
            self._absorptions[thickness] = np.exp(-rate * thickness).astype(self._dtype)
        return self._absorptions[thickness]


def depth_into_ends(layout: Layout) -> Array:
    """Tell how far each column of a window lies within an absorbing end, from 0 to 1."""
    columns = np.arange(layout.width)
    return (1 - np.minimum(columns, columns[::-1]) / layout.absorber).clip(0)


def _is_plain(step: Step) -> bool:
    """Tell whether a step treats all columns alike, so that plane waves stay plane waves."""
    return step.absorption is None and (step.delays is None or len(step.delays) == 1)


def _delay(field: Array, step: Step, phases: Array) -> None:
    if step.delays is not None:
        field *= phases.take(step.delays, axis=1)
    if step.absorption is not None:
        field *= step.absorption
