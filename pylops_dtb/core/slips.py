"""Slips of units, such as ms for s or km for m, which would make a job run on for nothing.

All the tests are ratios, so they hold for seismic, ultrasonic and radar records alike.
"""

import numpy as np

from .checks import Array
from .errors import InputError
from .remedies import Option
from .survey import Survey
from .wavelet import band

# A slip is a factor of 1,000, or of 100 for a lost scalar. Each limit lies between that and real records.
_LATEST = 30  # Delay over the record's length. A deep-water record has up to about 5.
_DENSEST = 500  # Receivers in the shortest wavelength. Arrays have 1 to 4, optical fibres up to about 150.
_SPARSEST = 20  # Shortest wavelengths between receivers. The transform gains little beyond one.
_UNKNOWN = 100  # Either of those, for waves at the Nyquist frequency. Cables lie between 0.2 and 40.


def check_units(survey: Survey, velocity: float, has_direct_wave: bool) -> None:
    """Refuse a survey whose clock and positions do not suit each other and the `velocity` at the sensors."""
    check_start(survey)
    check_spacing(survey, velocity)
    length = survey.nt * survey.dt
    if has_direct_wave and survey.t0 > length:
        spread = survey.receivers.reshape(survey.ndim, -1, survey.shape[1])
        farthest = np.linalg.norm(spread - survey.sensors[..., None], axis=0).max()
        if survey.t0 > (passed := farthest / velocity + length):
            raise InputError(
                f"The traces start at {survey.t0:g} s, but the direct wave has passed them all by "
                f"{passed:.3g} s. "
                f"t0 must be in s, not in ms or µs. If it is, declare {Option('direct', 'muted')}."
            )


def check_start(survey: Survey) -> None:
    """Refuse a time of the first sample that cannot be in seconds."""
    length, end = survey.nt * survey.dt, survey.times[-1]
    onset = -survey.wavcenter * survey.dt
    if survey.t0 > _LATEST * length or end < onset:
        when = f"after {survey.t0 / length:.0f} times their length" if end > 0 else "and end before the shot"
        raise InputError(
            f"The traces are {length:g} s long and start at {survey.t0:g} s, {when}. t0 and dt must be in s, "
            f"not in {_name_unit(length / abs(survey.t0))}."
        )


def check_spacing(survey: Survey, velocity: float) -> None:
    """Refuse receivers whose spacing is absurd for the clock and the `velocity` at them."""
    shot = survey.shape[0] // 2
    spread = np.unique(survey.receivers[:, shot] if survey.receivers.ndim == 3 else survey.receivers, axis=1)
    if spread.shape[1] < 2:
        return
    step, reach = _spacing(spread), velocity * (survey.nt * survey.dt + abs(survey.t0))
    if survey.wav is None:
        wavelength, densest, sparsest = 2 * velocity * survey.dt, _UNKNOWN, _UNKNOWN
    else:
        highest = band(survey.wav, survey.dt, 0.1)[1] or 0.5 / survey.dt
        wavelength, densest, sparsest = velocity / highest, _DENSEST, _SPARSEST
    if step > reach:
        fact = f"in the whole record, of {survey.nt * survey.dt:g} s, waves go only {reach:.3g} m"
    elif not wavelength / densest <= step <= wavelength * sparsest:
        fact = f"the shortest waves are {wavelength:.3g} m long"
    else:
        return
    # Receivers usually lie about half a wavelength apart.
    hint = (
        f" It would all fit if dt were in {_name_unit(2 * step / wavelength)}." if step < wavelength else ""
    )
    raise InputError(
        f"The units look wrong: receivers are {step:.3g} m apart, but at {velocity:g} m/s {fact}. dt, which "
        f"is {survey.dt:g}, must be in s, the velocity in m/s, and positions in m, not in mm, km or "
        f"degrees.{hint}"
    )


def _name_unit(ratio: float) -> str:
    """Name the unit of time that comes nearest to `ratio` seconds."""
    return ("ms", "µs", "ns", "ps", "fs")[int(np.clip(np.rint(-np.log10(ratio) / 3), 1, 5)) - 1]


def _spacing(points: Array) -> float:
    """The usual distance to the nearest neighbour, judged on some of the points."""
    some = points[:, :: max(points.shape[1] // 32, 1)]
    distances = np.linalg.norm(some[:, :, None] - points[:, None], axis=0)
    return float(np.median(np.partition(distances, 1)[:, 1]))
