"""Who fires, who listens, and when."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .checks import (
    SURFACES,
    Array,
    finite_array,
    finite_number,
    frozen,
    one_of,
    positive_number,
    whole_number,
)
from .errors import InputError
from .remedies import Option
from .wavelet import checked_wavelet

FEWEST_PLACES = 4  # Of the shots of a line, and of its channels. Fewer predict no multiple.


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Survey:
    """An acquisition: sensors, clock, wavelet and the kind of surface. Immutable.

    Parameters
    ----------
    sensors : array_like
        Source positions in m, shaped ``(ndim, ns)`` with depth last.
    dt : float
        Sampling interval in s.
    nt : int
        Samples in a trace.
    wav : array_like, optional
        The wavelet s(t) in (∂t² + A) p = s(t) δ(x − x_s), of any length, sampled at `dt`. With None it is
        unknown: the transform then finds it from the multiples, and modelling refuses the survey.
    surface : {"rigid", "free", "absorbing"}
        What lies at z = 0: no motion, no pressure, or no boundary at all.
    receivers : array_like, optional
        Receiver positions in m, ``(ndim, nr)`` for a fixed spread or ``(ndim, ns, nr)`` for a moving one.
        By default every sensor fires and records.
    t0 : float, optional
        Time of the first sample in s.
    wavcenter : int, optional
        Index of `wav` at t = 0.

    Examples
    --------
    Two shots, 6 m deep, that tow three channels at 10 m, with an unknown signature:

    >>> x = np.array([[900, 875, 850], [925, 900, 875]])
    >>> Survey([[1000, 1025], [6, 6]], 0.004, 500, None, "free", receivers=[x, 0 * x + 10]).shape
    (2, 3, 500)
    """

    sensors: Array
    dt: float
    nt: int
    wav: Array | None
    surface: str
    receivers: Array
    t0: float
    wavcenter: int

    def __init__(
        self,
        sensors: ArrayLike,
        dt: float,
        nt: int,
        wav: ArrayLike | None = None,
        surface: str = "rigid",
        *,
        receivers: ArrayLike | None = None,
        t0: float = 0.0,
        wavcenter: int = 0,
    ) -> None:
        one_of(surface, "surface", SURFACES)
        sources, listeners = checked_positions(sensors, receivers)
        fields = {
            "sensors": sources,
            "dt": positive_number(dt, "dt"),
            "nt": whole_number(nt, "nt", 1),
            "wav": None if wav is None else checked_wavelet(wav, wavcenter),
            "surface": surface,
            "receivers": listeners,
            "t0": finite_number(t0, "t0"),
            "wavcenter": int(wavcenter),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def ndim(self) -> int:
        """Number of space dimensions."""
        return len(self.sensors)

    @property
    def shape(self) -> tuple[int, int, int]:
        """Shape of the records, ``(ns, nr, nt)``."""
        return self.sensors.shape[1], self.receivers.shape[-1], self.nt

    @property
    def times(self) -> Array:
        """Time of each sample in s."""
        return self.t0 + self.dt * np.arange(self.nt)

    def known_wav(self) -> Array:
        """The wavelet, for a job that cannot do without it."""
        if self.wav is None:
            raise InputError(
                f"The survey's wavelet is unknown, and this needs one ({Option('wav')}). The signature that "
                "the transform finds will serve."
            )
        return self.wav

    def __repr__(self) -> str:
        return f"Survey(shape={self.shape}, dt={self.dt:g}, surface={self.surface!r})"


def checked_positions(sensors: ArrayLike, receivers: ArrayLike | None) -> tuple[Array, Array]:
    """Read-only source and receiver positions. With no receivers, both are the same array."""
    sources = _positions(sensors, "sensors", (2,), "(ndim, m)")
    if receivers is None:
        return sources, sources
    listeners = _positions(receivers, "receivers", (2, 3), "(ndim, nr) or (ndim, ns, nr)")
    if len(listeners) != len(sources):
        raise InputError(
            f"sensors have {len(sources)} coordinates each but receivers have {len(listeners)}. "
            "The first axis of both runs over the coordinates, depth last."
        )
    if listeners.ndim == 3 and listeners.shape[1] != sources.shape[1]:
        raise InputError(
            f"receivers are given for {listeners.shape[1]} shots, but there are {sources.shape[1]} sensors."
        )
    return sources, listeners


def _positions(values: ArrayLike, name: str, ranks: tuple[int, ...], form: str) -> Array:
    array = finite_array(values, name)
    if array.ndim not in ranks or len(array) > 3:
        swapped = array.ndim in ranks and array.shape[-1] <= 3
        hint = " Its axes look swapped: transpose it." if swapped else ""
        raise InputError(f"{name} must be shaped {form} with ndim at most 3, not {array.shape}.{hint}")
    if array[-1].min() < 0:
        raise InputError(
            f"Some {name} lie above the surface, at z = {array[-1].min():g} m. "
            "Depth is the last coordinate and is positive downwards."
        )
    return frozen(array)
