"""Sensors at any place and depth, with their ghosts, as downgoing plane waves on the first level."""

from functools import reduce
from math import ceil

import numpy as np
from scipy.interpolate import BarycentricInterpolator

from ...core.checks import Array
from ...core.taper import ramp
from .extrapolation import vertical_wavenumbers
from .layout import Layout, Levels

# Cosines of the angle from the vertical, between which waves fade out. Flatter ones would cross the window's
# absorbing ends within one step.
_STEEP, _FLAT = 0.3, 0.03
_SAME = 1e-3  # Radians at the highest frequency. Sensors whose depths differ by less share their waves.


class Sensors:
    """The sources or the receivers of a line, at `x` and `depths` in m, each shaped ``(ns, n)``.

    The waves of a few depths are kept, and those of the others are interpolated between them.
    """

    def __init__(
        self, layout: Layout, groups: list[Levels], x: Array, depths: Array, dtype: np.dtype
    ) -> None:
        self._layout, self._x, self._depths, self._dtype = layout, x, depths, dtype
        self._kx = 2 * np.pi * np.fft.fftfreq(layout.width, layout.dx)
        k = layout.band.omega / layout.water
        self._nodes = choose_depths(depths, k[-1].real)
        cosine = np.sqrt((1 - (self._kx / np.maximum(k.real, 1e-30)[:, None]) ** 2).clip(0))
        fade = ramp((cosine - _FLAT) / (_STEEP - _FLAT))
        kz = np.where(fade > 0, vertical_wavenumbers(k, self._kx), k[:, None])
        # The first step, of water, ends on the first level.
        start = np.concatenate(
            [np.full(len(k[g.frequencies]), g.depths[0] - layout.water * g.longest) for g in groups]
        )
        plain = fade * np.exp(-1j * kz * start[:, None]) / (2j * kz * layout.dx)
        self._waves = [
            (plain * (np.exp(1j * kz * z) + layout.mirror * np.exp(-1j * kz * z))).astype(dtype)
            for z in self._nodes
        ]

    def emit(self, shot: int, spectra: Array) -> Array:
        """Sum the plane waves ``(frequencies, width)`` that are sent with `spectra` ``(n, frequencies)``."""
        shifts = self._shifts(shot)
        return reduce(np.add, (waves * ((spectra * share).T @ shifts) for waves, share in self._parts(shot)))

    def record(self, shot: int, upgoing: Array) -> Array:
        """Read the spectra ``(n, frequencies)`` of upgoing plane waves. It is the transpose of `emit`."""
        shifts = self._shifts(shot).conj()
        return reduce(np.add, (share * (shifts @ (waves * upgoing).T) for waves, share in self._parts(shot)))

    def _shifts(self, shot: int) -> Array:
        x = self._x[shot] - self._layout.x[self._layout.starts[shot]]
        phase = np.outer(x, self._kx).astype(np.finfo(self._dtype).dtype)
        return np.cos(phase) - 1j * np.sin(phase)

    def _parts(self, shot: int) -> list[tuple[Array, Array]]:
        """Pair the waves of each kept depth with its share in each sensor."""
        depths, count = self._depths[shot], len(self._nodes)
        shares = np.ones((len(depths), 1))
        if count > 1:
            weights = (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]
            shares = BarycentricInterpolator(self._nodes, np.eye(count), wi=weights)(depths)
        return list(zip(self._waves, shares.T[..., None].astype(self._dtype), strict=True))


def choose_depths(depths: Array, wavenumber: float) -> Array:
    """Choose enough Chebyshev points to interpolate waves up to `wavenumber` over these depths."""
    turn = wavenumber * np.ptp(depths) / 2
    count = 1 if turn < _SAME else ceil(turn + 3 * turn ** (1 / 3)) + 1
    return (depths.max() + depths.min()) / 2 + np.ptp(depths) / 2 * np.cos(np.linspace(0, np.pi, count))
