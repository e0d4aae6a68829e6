"""Taking the ghosts and the signature out of the output, for scripts that model neither.

Each plane wave has its own ghosts, so a gather is filtered by frequency and wavenumber. The source and the
receiver are taken to see a wave at the same angle, as they do over flat layers. The filter is Wiener's, so
where a notch has left only noise, little comes out.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.fft import fft, fftfreq, ifft, irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from ...core.checks import MIRROR, Array, one_of, positive_number
from ...core.errors import InputError
from ...core.remedies import Option
from ...core.taper import ramp
from ...core.wavelet import middle_period, ricker
from ..acquisition.gather_geometry import spreads
from ..result import Result
from ..setup import Setup

_WATER_LEVEL = 1e-4  # Of the peak power of signature and ghosts. Where they are 40 dB down, half is restored.
# Of a ghost's amplitude, which is at most 2. Depths and the sea's surface are no better known.
_GHOST_ERROR = 0.1
_BACKWARD_DIPS = 0.2  # The share of the wavenumbers that is left to events that dip towards the source.
_PADDED_CHANNELS = 12  # Channels over which a gather is carried on past each end.


@dataclass(frozen=True, eq=False)
class Shaping:
    """Whether to `deghost` in water of this `velocity`, and the peak `frequency` of a Ricker wavelet."""

    setup: Setup
    velocity: float | None
    deghost: bool = False
    frequency: float | None = None

    def __post_init__(self) -> None:
        one_of(self.deghost, "deghost", (False, True))
        if self.frequency is not None:
            ricker(positive_number(self.frequency, "zero_phase"), self.setup.dt)  # It refuses too high a one.
        if self.deghost and (self.setup.sensors is None or self.velocity is None):
            raise InputError(
                f"{Option('deghost', True)} needs the depths of sources and receivers, so give their "
                "positions."
            )

    def apply(self, traces: Array, shots: Array, channels: Array, signature: Array | None) -> Array:
        """Shape the `traces` ``(k, nt)`` of these `shots` and `channels`. The `signature` is as in `Result`.

        With no signature, only the ghosts go.
        """
        shaped = np.zeros_like(traces)
        if not self.deghost:
            shots, channels = 0 * shots, 0 * channels
        for shot in np.unique(shots):
            own = np.flatnonzero(shots == shot)
            offsets, depths = (x[..., shot, channels[own]] for x in self._geometry)
            order = np.argsort(offsets, kind="stable")
            if (gather := traces[own[order]]).any():
                shaped[own[order]] = self._shape_gather(
                    gather, offsets[order], np.median(depths, axis=1), signature
                )
        return shaped

    @cached_property
    def _geometry(self) -> tuple[Array, Array]:
        """The signed offsets ``(ns, nr)`` and the depths ``(2, ns, nr)``, in samples of travel time."""
        sensors, receivers = self.setup.sensors, self.setup.receivers
        if not self.deghost or sensors is None or receivers is None or self.velocity is None:
            return np.zeros((1, 1)), np.zeros((2, 1, 1))
        if len(sensors) == 1:
            sensors, receivers = (np.concatenate([0 * x, x]) for x in (sensors, receivers))
        offsets, depths = spreads(sensors, receivers, self.setup.surface)
        return offsets / (self.velocity * self.setup.dt), depths / (self.velocity * self.setup.dt)

    def _shape_gather(self, gather: Array, offsets: Array, depths: Array, signature: Array | None) -> Array:
        """Shape one gather whose `offsets` rise."""
        nt, live, setup = gather.shape[-1], np.any(gather, axis=-1, keepdims=True), self.setup
        size = next_fast_len(2 * nt + (0 if signature is None else len(signature)), real=True)
        omega, spectra = 2 * np.pi * rfftfreq(size), rfft(gather / abs(gather).max(), size)
        present = wanted = np.ones(len(omega))
        if self.frequency is not None and signature is not None:
            present = rfft(signature / abs(signature).max(), size) * np.exp(1j * omega * setup.wavcenter)
            cycles = (omega / (2 * np.pi * self.frequency * setup.dt)) ** 2
            wanted = 2 / (np.sqrt(np.pi) * self.frequency * setup.dt) * cycles * np.exp(-cycles)
        mirror, alive = MIRROR[setup.surface] * self.deghost, np.flatnonzero(live)
        # The water level is a share of the power of signature and ghosts, straight up, where the echoes are.
        vertical_ghosts = [abs(1 + mirror * np.exp(-2j * omega * depth)) ** 2 for depth in depths]
        recorded = gaussian_filter1d((abs(spectra) ** 2).sum(axis=0), size / 200)
        level = np.average(abs(present) ** 2 * np.prod(vertical_ghosts, axis=0), weights=recorded)
        water_level = np.maximum(_WATER_LEVEL, _noise_share(gather[alive], size)) * level

        def wiener_filter(wavenumbers: Array) -> Array:
            vertical = np.sqrt(np.maximum(omega**2 - wavenumbers**2, 0))
            ghosts = [1 + mirror * np.exp(-2j * vertical * depth) for depth in depths]
            source, receiver = (abs(ghost) ** 2 + _GHOST_ERROR**2 * abs(mirror) for ghost in ghosts)
            whole, power = present * ghosts[0] * ghosts[1], abs(present) ** 2 * source * receiver
            return wanted * whole.conj() / (power + water_level)

        shaped = _filter_by_wavenumber(spectra, offsets, alive, omega, wiener_filter)
        return abs(gather).max() * live * irfft(shaped, size)[:, :nt]


def _filter_by_wavenumber(
    spectra: Array, offsets: Array, live: Array, omega: Array, response: Callable[[Array], Array]
) -> Array:
    """Filter a gather's `spectra` by the `response` at each wavenumber. `live` numbers its live traces."""
    count = len(offsets)
    if not (step := float(np.median(np.diff(offsets))) if count > 1 else 0.0) > 0:
        return spectra * response(np.zeros((1, 1)))
    # Dead traces and the ends would leave edges, so the nearest live trace stands in and fades.
    places = np.arange(-_PADDED_CHANNELS, count + _PADDED_CHANNELS)
    padded = _pad_along_dips(spectra, places, live[abs(places[:, None] - live).argmin(axis=1)], omega)
    waves = fft(padded, next_fast_len(len(places) + 2 * _PADDED_CHANNELS), axis=0)
    cycles, shaped = fftfreq(len(waves))[:, None], 0 * spectra
    split_spread = np.ptp(np.sign(offsets)) > 1
    for side in np.unique(np.where(offsets < 0, -1, 1)).tolist():
        share = ramp(0.5 + side * offsets[:, None] / (8 * step)) if split_spread else 1
        # Echoes dip away from the source, which tells an aliased wavenumber from its alias.
        unwrapped = (_BACKWARD_DIPS - side * cycles) % 1 - _BACKWARD_DIPS
        filtered = ifft(waves * response(2 * np.pi * unwrapped / step), axis=0)
        shaped += share * filtered[_PADDED_CHANNELS : _PADDED_CHANNELS + count]
    return shaped


def _pad_along_dips(spectra: Array, places: Array, nearest: Array, omega: Array) -> Array:
    """Carry each `nearest` live trace to a place, along the dip that it shares with its neighbours."""
    turns = np.zeros(spectra.shape, complex)
    turns[1:] = spectra[1:] * spectra[:-1].conj()
    turns = gaussian_filter1d(gaussian_filter1d(turns, 1.0, axis=0), len(omega) / 50, axis=1)[nearest]
    apart = (places - nearest)[:, None]
    fading = ramp(1 - abs(apart) / (_PADDED_CHANNELS + 1))
    return spectra[nearest] * np.exp(1j * apart * np.angle(turns)) * fading


def _noise_share(gather: Array, size: int) -> Array:
    """Estimate the noise's power at each frequency, over the echoes' power at the middle of their band.

    Noise is there all the time, so each frequency's quietest stretch shows it.
    """
    loudest = gather[np.argmax(abs(gather).max(axis=-1))]
    length = max(min(int(4 * middle_period(loudest)), gather.shape[-1] // 4), 4)
    count = gather.shape[-1] // length
    pieces = gather[:, : count * length].reshape(len(gather), count, length)
    pieces = pieces / abs(gather).max() * np.hanning(length + 2)[1:-1]
    power = (abs(rfft(pieces, 2 * length)) ** 2).mean(axis=0)
    mean = power.mean(axis=0)
    return np.interp(rfftfreq(size), rfftfreq(2 * length), power.min(axis=0) / np.average(mean, weights=mean))


def shape_result(
    result: Result,
    shaping: Shaping | None,
    shots: Array,
    channels: Array,
    names: Collection[str] = ("born", "primaries", "predicted"),
) -> Result:
    """Shape the arrays behind the attributes `names`. `shots` and `channels` are those of each trace."""
    if shaping is None or not names:
        return result
    report = result.report
    if shaping.frequency is not None and result.signature is None and result.scattered.any():
        text = "The record did not tell its signature, so that is still in it. Give the wavelet."
        report = replace(report, doubts=(*report.doubts, text), codes=(*report.codes, "not-zero-phase"))

    def shaped(name: str, *users: str) -> Array | None:
        if {name, *users}.isdisjoint(names):
            return None
        traces = getattr(result, name)
        flat = traces.reshape(len(shots), -1)
        return shaping.apply(flat, shots, channels, result.signature).reshape(traces.shape)

    arrays = {
        "born": shaped("born"),
        "scattered": shaped("scattered", "primaries"),
        "separated": shaped("multiples", "primaries"),
        "unadapted": shaped("predicted"),
    }
    changes: dict[str, Any] = {name: traces for name, traces in arrays.items() if traces is not None}
    return replace(result, report=report, **changes)
