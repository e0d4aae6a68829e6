"""The transform of an ultrasonic capture, which brings neither a reference nor a known pulse."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ....core.checks import Array, finite_number, positive_number, result_type
from ....core.errors import DataWarning, InputError
from ....core.memory import require_memory
from ....records.editing import clipped_samples
from ....records.reciprocity import reciprocal
from ....records.signature.from_multiples import Deconvolution, fit_deconvolution
from ....records.subtraction import multiples
from ....records.ultrasound.beams import Beams, coarsest_step
from ....records.ultrasound.ringdown import RingDown
from ....rom.schur import reflections
from ...qc.report import QC, Report, seconds
from . import checks

_LOADINGS = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)
_MOST_GAIN = 2.0  # Born data with more than this times the echoes' energy are mostly magnified errors.


@dataclass(frozen=True)
class _Probe:
    """What one capture told of its probe. `setup` holds the elements, the pitch, dt and t0."""

    setup: tuple[float, ...]
    ring_down: RingDown
    step: int
    deconvolution: Deconvolution


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaptureResult:
    """A transformed capture. All arrays have its shape, time axis and units.

    Nothing is muted: `primaries` and `born` keep the ringing and the waves along the probe's face.

    Attributes
    ----------
    primaries : numpy.ndarray
        The capture less its multiples. Echoes keep their recorded amplitude, so image and size with this.
    multiples : numpy.ndarray
        What was taken out.
    born : numpy.ndarray
        The Born data. Strong echoes grow, and whatever follows one is raised by what it held back.
    delay : float
        The time in s by which the probe and the instrument hold every echo up.
    report : Report
        What was found, and what to trust.
    """

    primaries: Array
    multiples: Array
    born: Array
    delay: float
    report: Report
    _probe: _Probe = field(repr=False)

    def __repr__(self) -> str:
        return f"CaptureResult(shape={self.born.shape}, verdict={self.report.verdict!r})"


def transform_capture(
    capture: ArrayLike,
    dt: float,
    sensors: ArrayLike,
    velocity: float,
    *,
    t0: float = 0.0,
    like: CaptureResult | None = None,
) -> CaptureResult:
    r"""Take the multiples out of the capture of a linear contact probe. Nothing needs tuning.

    Parameters
    ----------
    capture : array_like
        A full or half matrix ``(m, m, nt)`` as it was recorded. Missing traces hold zeros or NaN.
    dt : float
        Sampling interval in s.
    sensors : array_like
        Centres of the elements in m, ``(ndim, m)``: evenly spaced along a line, and in order.
    velocity : float
        Speed of longitudinal waves in m/s. It only tells echoes from surface waves, so 10 % is near enough.
    t0 : float, optional
        Time of the first sample after the firing, in s.
    like : CaptureResult, optional
        The result of another capture with the same probe, gain and coupling, whose response is then used.
        Without it, the capture must last until the first multiple of its strongest echo.

    Returns
    -------
    CaptureResult

    Raises
    ------
    InputError
        If the input cannot give a right answer. Doubts are raised as `DataWarning`.

    Notes
    -----
    One short filter :math:`a` is fitted so that the echoes :math:`E` leave the least energy in the reflection
    response :math:`r = (I + aE)^{-1} aE`. Then :math:`aE` are even samples whose reference is the identity
    at t = 0 and nothing after, and their Born data are :math:`\kappa_k = \operatorname{artanh} K_k`, where
    the Schur algorithm peels the :math:`K_k` from :math:`r`. Only the change goes back through :math:`1/a`.
    """
    given, dt, t0 = checks.checked_capture(capture), positive_number(dt, "dt"), finite_number(t0, "t0")
    (m, _, nt), pitch = given.shape, checks.checked_pitch(sensors, len(given))
    setup, transit = (m, pitch, dt, t0), pitch / positive_number(velocity, "velocity") / dt
    known, first, qc = _known(like, setup), round(t0 / dt), QC()
    if nt + first < checks.SHORTEST or first > 4 * nt:
        raise InputError(f"t0 = {t0:g} s leaves too little of the echoes in the capture. Its unit is s.")
    require_memory(100.0 * m * m * (nt + first), "The transform of this capture", "Cut or decimate it.")
    record, live = checks.filled(given, qc)
    level = _from_firing(record - np.median(record, axis=-1, keepdims=True), first)
    ring_down = known.ring_down if known else RingDown.of(level, max(first, 0))
    checks.check_pitch(transit / ring_down.period, pitch, velocity, qc)
    gate = ring_down.gate(m, nt + first, transit)
    echoes = reciprocal(level, live | live.T) * gate
    if ring_down.end >= nt + first or not echoes.any():
        raise InputError("The capture holds no echo that stands out after the ringing. Record for longer.")
    checks.check_clipping(_from_firing(clipped_samples(record), first) & (gate > 0.99), echoes, qc)

    step = known.step if known else coarsest_step(echoes, ring_down.period)
    beams, period = Beams.of(echoes, transit, ring_down.period, step), ring_down.period / step
    strongest = step * int(beams.loudness(beams.echoes, period).argmax())
    checks.check_thickness(strongest, ring_down, dt, qc)
    deconvolution = known.deconvolution if known else _fitted(beams, ring_down, strongest, dt)
    once = deconvolution.without_surface(beams.echoes)
    response = deconvolution.apply(once)
    kappa, largest, loading = _peeled(response)
    surface = beams.traces(beams.echoes - once, nt + first)
    inner = beams.traces(deconvolution.undo(response - kappa, beams.echoes), nt + first)
    # Surface multiples are subtracted as predicted. Behind a wall the Born data would magnify what is left.
    removed = surface + multiples(echoes - surface, echoes - surface - inner, np.arange(m * m).reshape(m, m))

    delay = step * dt * deconvolution.advance + t0 - first * dt
    qc.findings += [
        f"The ringing ends at {seconds(ring_down.end * dt)}. Earlier echoes keep their multiples.",
        f"The pulse is near {1e-6 / (ring_down.period * dt):.2g} MHz and comes {seconds(delay)} late.",
        f"Transformed {len(beams.weights.T)} beams with a loading of {loading:g}.",
    ]
    checks.judge(beams, once, period, dt, qc, fitted=known is None)
    heard = live | live.T
    report = Report(
        findings=tuple(qc.findings),
        doubts=tuple(doubt.text for doubt in qc.doubts),
        codes=tuple(doubt.code for doubt in qc.doubts),
        times=step * dt * np.arange(1, len(kappa)) + delay,
        reflection=largest,
        trusted_until=t0 + dt * (nt - 2 * ring_down.period),
        trusted=heard.sum(axis=1) > 0,
        filled=heard & ~live,
        change=float(np.linalg.norm(removed) / np.linalg.norm(echoes)),
    )
    for doubt in report.doubts:
        warnings.warn(doubt, DataWarning, stacklevel=2)
    dtype = result_type(given)
    removed, change = (heard[..., None] * _from_firing(x, -first) for x in (removed, surface + inner))
    return CaptureResult(
        primaries=(record - removed).astype(dtype),
        multiples=removed.astype(dtype),
        born=(record - change).astype(dtype),
        delay=delay,
        report=report,
        _probe=_Probe(setup, ring_down, step, deconvolution),
    )


def _from_firing(record: Array, first: int) -> Array:
    """A record whose sample 0 is sample `first` of a clock, on that clock."""
    return np.pad(record[..., max(-first, 0) :], ((0, 0), (0, 0), (max(first, 0), 0)))


def _fitted(beams: Beams, ring_down: RingDown, strongest: int, dt: float) -> Deconvolution:
    step, period = beams.step, ring_down.period
    # With no multiple to fit, the filter would turn the square of some weak echo into a true one.
    needed = 2 * strongest - ring_down.firing / 2 + 2 * period
    if needed > step * len(beams.echoes):
        raise InputError(
            f"The capture ends at {seconds(step * len(beams.echoes) * dt)}, before the first multiple of its "
            f"strongest echo, which tells the probe's response. Record until {seconds(needed * dt)}, or pass "
            "the result of a longer capture as like=."
        )
    return fit_deconvolution(beams, period / step, ring_down.longest_delay / step)


def _peeled(response: Array) -> tuple[Array, Array, float]:
    """The Born data of a reflection response, the norm of each layer, and the least loading that serves."""
    pulse = np.eye(len(response) - 1, 1)[..., None] * np.eye(response.shape[-1])
    for loading in _LOADINGS:
        layers = reflections(pulse, response[1:] / (1 + loading))
        kappa = np.concatenate([response[:1], (1 + loading) * layers.kappa])
        if layers.largest.max() < 1 and (kappa**2).sum() <= _MOST_GAIN * (response**2).sum():
            return kappa, layers.largest, loading
    raise InputError(
        "The capture fits no passive medium: far more comes back than the probe's response allows. Check "
        "that the gain is the same at all times, and the same as in any capture given as like=."
    )


def _known(like: CaptureResult | None, setup: tuple[float, ...]) -> _Probe | None:
    if like is None:
        return None
    if not isinstance(like, CaptureResult):
        raise InputError(f"like must be a result of transform_capture, not {type(like).__name__}.")
    names = ("number of elements", "pitch", "dt", "t0")
    for name, here, there in zip(names, setup, like._probe.setup, strict=True):
        if not np.isclose(here, there, rtol=1e-4, atol=0):
            raise InputError(f"The {name} is {here:g} here but {there:g} in like. They must be the same.")
    return like._probe
