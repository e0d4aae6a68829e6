"""The transform of an ultrasonic record, which brings neither a reference nor a known pulse."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ....core.checks import Array, finite_number, one_of, positive_number, result_type
from ....core.errors import InputError, warn
from ....core.memory import require_memory
from ....core.remedies import Option
from ...qc.report import QC, Report, runs, seconds
from ...qc.shots import measure_shots
from ...settings import Settings
from ...surface.trace import PILOTS
from ...traces.editing import clipped_samples
from ...traces.reciprocity import reciprocal
from . import checks
from .front_wall import FrontWall
from .probes import calibrate_array, calibrate_scan, locate_front_wall
from .sampling import CaptureClock, shift_start
from .search import Calibration, remove_multiples, reuse_calibration
from .surface import Removal

_CHUNK = 2**20  # Samples of a scan that go through the flow together.


@dataclass(frozen=True)
class _Probe:
    """What one record told of its probe, and the `setup` that another must share to use that."""

    calibration: Calibration
    setup: dict[str, float]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaptureResult:
    """A transformed capture or scan. All arrays have its shape, time axis and units.

    Nothing is muted: `primaries` and `born` keep the ringing and the waves along the probe's face.

    Attributes
    ----------
    primaries : numpy.ndarray
        The capture less its multiples. Echoes keep their recorded amplitude, so image and size with this.
    multiples : numpy.ndarray
        What was taken out.
    born : numpy.ndarray
        The Born data. Strong echoes grow, and whatever follows one is raised by what it held back. Behind a
        front wall they are those of the part alone, as they are recorded through the wall.
    delay : float
        The time in s by which the probe and the instrument hold every echo up.
    front_wall : FrontWall or None
        For an array behind water or a delay line, the wall's `depth` in m and `tilt` in radians, and the
        `velocity` before it. Pass it to `total_focus`.
    report : Report
        What was found, and what to trust.
    """

    primaries: Array
    multiples: Array
    born: Array
    delay: float
    report: Report
    front_wall: FrontWall | None = None
    _probe: _Probe = field(repr=False)

    def __repr__(self) -> str:
        return f"CaptureResult(shape={self.born.shape}, verdict={self.report.verdict!r})"


def transform_capture(
    capture: ArrayLike,
    dt: float,
    sensors: ArrayLike | None = None,
    velocity: float | None = None,
    *,
    t0: float = 0.0,
    like: CaptureResult | None = None,
    adaptation: bool = True,
) -> CaptureResult:
    r"""Take the multiples out of a pulse-echo record, in contact or immersion. Nothing needs tuning.

    Parameters
    ----------
    capture : array_like
        As it was recorded. With no `sensors`, an A-scan ``(nt,)``, or a B- or C-scan ``(..., nt)``. With
        them, a full or half matrix ``(m, m, nt)``. Missing traces hold zeros or NaN.
    dt : float
        Sampling interval in s.
    sensors : array_like, optional
        Centres of an array's elements in m, ``(ndim, m)``: evenly spaced along a line, and in order.
    velocity : float, optional
        For an array, the speed of longitudinal waves in the part, in m/s. It only tells echoes from surface
        waves, so 10 % is near enough. By default it is read from the moveout of the first strong echo.
    t0 : float, optional
        Time of the first sample after the firing, in s.
    like : CaptureResult, optional
        The result of another capture with the same probe, gain and coupling, whose response is then used.
        Without it, the capture must last until the first multiple of its strongest echo, or of the strongest
        one behind its front wall.
    adaptation : bool, optional
        Whether the predicted multiples may be matched to the record, as far as it supports that. With
        `like` they never are.

    Returns
    -------
    CaptureResult

    Raises
    ------
    InputError
        If the input cannot give a right answer. Doubts are raised as `DataWarning`.

    Notes
    -----
    One short filter :math:`a` is fitted so that the echoes :math:`E` leave the least in
    :math:`P = (I + aE)^{-1} E`. That is done for the probe's face, and again for the echoes from behind the
    front wall, with the wall for their surface. The Schur algorithm then peels reflection coefficients
    :math:`K_k` from :math:`aP`, whose Born data are :math:`\operatorname{artanh} K_k`.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    A plate in water, whose back wall echoes at sample 400 and again every 100 samples:

    >>> import numpy as np
    >>> from pylops_dtb import transform_capture
    >>> def echo(sample):
    ...     t = (np.arange(1000) - sample) / 10
    ...     return np.cos(2 * np.pi * t) * np.exp(-(t**2))
    >>> trace = echo(300) - sum(0.15 * 0.8**n * echo(400 + 100 * n) for n in range(6))
    >>> primaries = transform_capture(trace, 20e-9, t0=30e-6).primaries
    >>> [round(float(abs(x[sample])), 2) for sample in (400, 500) for x in (trace, primaries)]
    [0.15, 0.15, 0.12, 0.0]
    """
    given = checks.check_capture(capture, sensors is not None)
    clock = CaptureClock.of(given.shape[-1], positive_number(dt, "dt"), finite_number(t0, "t0"))
    speed = None if velocity is None else positive_number(velocity, "velocity")
    one_of(adaptation, "adaptation", (False, True))
    settings = Settings(adaptation=adaptation)
    if sensors is None:
        result = _scan(given, clock, like, settings)
    else:
        result = _array(given, clock, checks.measure_pitch(sensors, len(given)), speed, like, settings)
    for doubt in result.report.doubts:
        warn(doubt)
    return result


def _array(
    given: Array, clock: CaptureClock, pitch: float, speed: float | None, like: object, settings: Settings
) -> CaptureResult:
    m, qc = len(given), QC()
    setup = {"number of elements": m, "pitch": pitch, "dt": clock.dt, "t0": clock.t0}
    known = _known(like, setup)
    require_memory(
        120.0 * m * m * (clock.nt + clock.first), "Transforming this capture", "Cut or decimate it."
    )
    record, live = checks.fill_missing(given, qc)
    paired = live | live.T
    checks.refuse_envelopes(record.diagonal(1).T)
    level = reciprocal(clock.from_record(record), paired)
    if known:
        found = reuse_calibration(known, level, qc)
    else:
        found = calibrate_array(level, clock.dt, max(clock.first, 0), clock.lost, pitch, speed, settings, qc)
    echoes = found.face.echoes(level)
    checks.check_clipping(shift_start(clipped_samples(record), clock.first), echoes, qc)
    removals = remove_multiples(found.surfaces, level, qc)
    removed, change = (paired[..., None] * clock.to_record(x) for x in _sums(removals, level))
    if wall := locate_front_wall(found, level, clock.lost, pitch):
        qc.note(
            f"The front wall lies {1e3 * wall.depth:.3g} mm from the probe, at {wall.velocity:.0f} m/s, "
            f"and is tilted by {np.degrees(wall.tilt):.1f}°."
        )
    share = np.linalg.norm(removed) / np.linalg.norm(echoes)
    report = _report(found, removals, clock, qc, paired.sum(axis=1) > 0, paired & ~live, float(share))

    adapted = any(removal.judgement.adapted for removal in removals)
    traces = [x.reshape(m * m, -1) for x in (echoes, removed)]
    report = replace(
        report,
        shots=measure_shots(np.arange(m).repeat(m), traces[0], traces[1], report.figures, adapted),
        zeroed=~paired,
    )
    dtype = result_type(given)
    return CaptureResult(
        primaries=(record - removed).astype(dtype),
        multiples=removed.astype(dtype),
        born=(record - change).astype(dtype),
        delay=_delay(found, clock),
        report=report,
        front_wall=wall,
        _probe=_Probe(found, setup),
    )


def _scan(given: Array, clock: CaptureClock, like: object, settings: Settings) -> CaptureResult:
    qc, traces, dtype = QC(), given.reshape(-1, clock.nt), result_type(given)
    setup = {"number of elements": 1, "dt": clock.dt, "t0": clock.t0}
    known = _known(like, setup)
    require_memory(
        4.0 * given.size * dtype.itemsize, "Transforming this scan", "Take a part of it at a time."
    )
    live = checks.live_traces(given, qc)
    members = np.flatnonzero(live)
    pilots = traces[members[np.unique(np.linspace(0, len(members) - 1, PILOTS).astype(int))]].astype(float)
    checks.refuse_envelopes(pilots)
    if known:
        found = reuse_calibration(known, clock.from_record(pilots), qc)
    else:
        found = calibrate_scan(
            clock.from_record(pilots), clock.dt, max(clock.first, 0), clock.lost, settings, qc
        )
    removed, change = np.zeros((2, *traces.shape), dtype)
    energies, removals, each = np.zeros(2), [], QC()
    for some in np.array_split(
        members, min(-(-len(members) * (clock.nt + clock.first) // _CHUNK), len(members))
    ):
        level = clock.from_record(traces[some].astype(float))
        removals = remove_multiples(found.surfaces, level, each)
        removed[some], change[some] = (clock.to_record(x) for x in _sums(removals, level))
        energies += [np.square(x, dtype=float).sum() for x in (removed[some], found.face.echoes(level))]
    for code, text in dict(each.doubts).items():
        qc.doubt(code, text)
    if not live.all():
        qc.note(f"Traces {runs(~live)} are constant or hold NaN, and come back as they were.")
    share = float(np.sqrt(energies[0] / (energies[1] or 1)))
    report = _report(found, removals, clock, qc, live, np.zeros(live.shape, bool), share)
    return CaptureResult(
        primaries=np.subtract(traces, removed, dtype=dtype).reshape(given.shape),
        multiples=removed.reshape(given.shape),
        born=np.subtract(traces, change, out=change, dtype=dtype).reshape(given.shape),
        delay=_delay(found, clock),
        report=report,
        _probe=_Probe(found, setup),
    )


def _sums(removals: list[Removal], level: Array) -> tuple[Array, Array]:
    zeros = np.zeros(level.shape)
    return sum((r.multiples for r in removals), zeros), sum((r.change for r in removals), zeros)


def _delay(found: Calibration, clock: CaptureClock) -> float:
    return float(clock.time(found.delay - clock.lost))


@dataclass(frozen=True)
class _Layers:
    times: Array
    reflection: Array


def _report(
    found: Calibration,
    removals: list[Removal],
    clock: CaptureClock,
    qc: QC,
    trusted: Array,
    filled: Array,
    share: float,
) -> Report:
    ring_down, layers = found.face.ring_down, _Layers(np.array([clock.t0]), np.zeros(1))
    if ring_down.firing:
        end = seconds(float(clock.time(ring_down.end)))
        qc.note(f"The ringing ends at {end}. Earlier echoes keep their multiples.")
    qc.note(
        f"The pulse is near {1e-6 / (ring_down.period * clock.dt):.2g} MHz and comes "
        f"{seconds(_delay(found, clock))} late."
    )
    if removals:
        last = removals[-1]
        layers = _Layers(
            clock.time(last.start or found.delay) + last.solution.times, last.solution.reflection
        )
    until = clock.t0 + clock.dt * (clock.nt - 2 * ring_down.period) if removals else clock.t0
    return qc.report(layers, trusted=trusted, filled=filled, change=share, until=until)


def _known(like: object, setup: dict[str, float]) -> Calibration | None:
    if like is None:
        return None
    if not isinstance(like, CaptureResult):
        raise InputError(f"like must be a result of transform_capture, not {type(like).__name__}.")
    for name, here in setup.items():
        if not np.isclose(here, there := like._probe.setup[name], rtol=1e-4, atol=0):
            raise InputError(
                f"The {name} is {here:g} here but {there:g} in {Option('like')}. They must be the same."
            )
    if not like._probe.calibration.surfaces:
        raise InputError(
            f"No multiples were found in {Option('like')}. It must hold the first one of a flat back wall."
        )
    return like._probe.calibration
