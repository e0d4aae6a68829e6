"""The choices that the transform makes from a record."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array, finite_array, frozen, one_of, positive_number
from ..core.errors import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """Choices of the transform. Whatever is left at None is chosen from the record.

    The settings of a result are complete. Passed back in, they treat another record in just the same way.

    Parameters
    ----------
    tau : float, optional
        The step τ between even samples in s: a whole number of the record's samples.
    duration : float, optional
        Two-way time in s up to which multiples are taken out. Later samples pass through.
    loading : float or array_like, optional
        The regularisation ε, relative to the norm of the reference's first even sample. A section of single
        traces may have one for each trace.
    gain : float or array_like, optional
        Data over reference: one number, or one for each trace.
    velocity_factor : float, optional
        The true background velocity over that of the reference.
    shaping : array_like, optional
        The filter that turns the reference's wavelet into the data's, centred on its middle sample.
        ``[1]`` leaves the wavelet alone.
    noise : float or array_like, optional
        The RMS of the noise over that of the echoes: one number for white noise, or an amplitude spectrum
        from zero to the Nyquist frequency. A section of single traces may have a spectrum for each trace.
        Zero turns the noise filter off.
    angle : float or array_like, optional
        The angle from the vertical at the stations, in degrees, up to which the ROM takes out internal
        multiples. With 90 it acts on everything, and with 0 it is left out. A section may have either of
        those for each trace.
    surface_step : bool or array_like, optional
        Whether the surface step runs. With False and an `angle` of 90, the ROM alone takes out all multiples,
        as in the paper. A section may have a value for each trace.
    adaptation : bool, optional
        Whether the predicted multiples may be matched to the record before they are subtracted. By default
        they are, as far as the record supports it. Arrays and sections with a reference never adapt.

    Examples
    --------
    >>> wav, t = ricker(25, 0.004), 0.004 * np.arange(200) - 0.06
    >>> direct = t * np.exp(-((25 * np.pi * t) ** 2))  # the wavelet's integral
    >>> data = direct + sum(2 * 0.4**k * np.roll(direct, 40 * k) for k in (1, 2, 3, 4))
    >>> dtb = DataToBorn(direct, 0.004, wav, surface="rigid")
    >>> dtb.transform(data, Settings(loading=0.01)).settings.loading
    0.01
    """

    tau: float | None = None
    duration: float | None = None
    loading: float | Array | None = None
    gain: float | Array | None = None
    velocity_factor: float | None = None
    shaping: Array | None = None
    noise: float | Array | None = None
    angle: float | Array | None = None
    surface_step: bool | Array | None = None
    adaptation: bool | None = None

    def __post_init__(self) -> None:
        for name in ("tau", "duration", "velocity_factor"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, positive_number(value, name))
        for name in ("loading", "gain", "shaping", "noise", "angle"):
            if (value := getattr(self, name)) is not None:
                array = frozen(finite_array(value, name))
                if name in ("loading", "noise", "angle") and array.min() < 0:
                    raise InputError(f"{name} must not be negative, but it is {array.min():g}.")
                object.__setattr__(self, name, array if array.ndim else float(array))
        if self.angle is not None and np.max(self.angle) > 90:
            raise InputError(f"angle must be at most 90 degrees, but it is {np.max(self.angle):g}.")
        if self.surface_step is not None:
            if not np.isin(self.surface_step, (False, True)).all():
                raise InputError(f"surface_step must be True or False, not {self.surface_step!r}.")
            runs = np.array(self.surface_step, bool)
            runs.flags.writeable = False
            object.__setattr__(self, "surface_step", runs if runs.ndim else bool(runs))
        if self.adaptation is not None:
            one_of(self.adaptation, "adaptation", (False, True))
        if self.gain is not None and not np.all(self.gain):
            raise InputError("gain must not be zero. To mark a dead trace, fill it with zeros or NaN.")
        if self.shaping is not None and (np.ndim(self.shaping) != 1 or len(self.shaping) % 2 == 0):
            raise InputError("shaping must be one filter with an odd number of samples.")
