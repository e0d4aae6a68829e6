"""Which surfaces of a pulse-echo record make multiples: each is tried, and kept if its multiples fall."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....core.checks import Array
from ....core.remedies import Option
from ...flow import transform_tile
from ...qc.measures import local_power
from ...qc.report import QC
from ...settings import Settings
from ...wavelet.echoes import ORDERS
from . import checks
from .arrays import Contact
from .front_wall import WallEcho
from .ringdown import LATER
from .surface import Removal, Surface, Wall

_CONVINCING_DB = -4.0  # The change of level at the multiples. A smaller fall is doubted.
_MATTERS = 0.01  # Of the strongest echo's power. A multiple as strong as this can be judged on its own.
_PULSE = 3  # Periods from the start of an echo to its peak, at most.
_FAINTEST = 1e-4  # Of the wall's power. The back wall of tungsten in water has 20 times this.
_OVER_NOISE = 10.0  # In power. Noise alone stays below this many times its median.
_NO_NOISE = 1e-2  # Of the wall's power. Anything stronger is an echo, even where echoes fill the trace.


@dataclass(frozen=True, eq=False)
class Calibration:
    """The probe's `face`, and those `surfaces` whose multiples go, in order.

    `delay` is the samples by which the instrument holds echoes up. `needed` is how many the record would
    have to hold, if it was too short for every surface. `removed` is the energy by which the
    echoes fell, and `clipped` says whether the first strong one is clipped.
    """

    face: Surface
    surfaces: tuple[Surface, ...]
    delay: float
    needed: float | None = None
    removed: float = 0.0
    clipped: bool = False


def calibrate_surfaces(
    face: Surface,
    data: Array,
    lost: int,
    behind: Callable[[Wall, Array], Surface | None],
    qc: QC,
    from_face: bool = True,
) -> Calibration:
    """Calibrate on `data`, whose first sample comes `lost` samples after the firing.

    `behind` makes the acquisition for a wall, unless that is not of a kind that it can serve.
    """
    ring_down = face.ring_down
    contact = isinstance(face, Contact) and face.crossing != face.transit
    echo = WallEcho.of(face.nearest(data), ring_down.period)
    clipped = echo.clipped
    if clipped:
        qc.doubt(
            "clipped",
            "The first strong echo, which behind water or a delay line is the front wall's, is clipped. Its "
            "multiples from the probe's face cannot be predicted well. Record with less gain.",
        )
    timed = bool(ring_down.firing or ring_down.first or lost)
    trials: list[_Trial] = []

    def behind_wall(rest: Array, delay: float, timed: bool) -> list[_Trial]:
        for wall in _walls(face, rest, data - rest, echo, delay - lost, timed):
            if inner := behind(wall, rest):
                trials.append(_Trial.of(inner, rest))
                # In contact, what the face's step has left may pass for echoes from behind the back wall.
                if trials[-1].usable and not (
                    contact and trials[-1].removal.judgement.level > _CONVINCING_DB
                ):
                    return trials[-1:]
        return []

    kept, delay = [], float(ring_down.firing)
    if from_face and not lost:
        trials.append(first := _Trial.of(face, data))
        if not first.needed:
            checks.check_thickness(first.strongest, ring_down, face.dt, qc)
        if first.usable:
            assert first.surface.signature is not None
            delay = face.step * first.surface.signature.delay
            kept = [first, *behind_wall(data - first.removal.multiples, delay, True)]
    if not (kept and isinstance(face, Contact)):
        # What passed for the face's multiple may be one of the reverberations behind the wall.
        alone = behind_wall(data, ring_down.firing, timed)
        if alone and (not kept or _explains(alone[0], kept, face, data)):
            kept, delay = alone, ring_down.firing
    _report(kept, qc)
    judged = [trial.removal.judgement for trial in kept or trials if trial.removal.qc.judgement]
    qc.judgement = min(judged, key=lambda judgement: judgement.level, default=None)
    short = min(trial.needed for trial in trials) if trials else 0
    surfaces = tuple(trial.surface for trial in kept)
    removed = _left(face, data, []) - _left(face, data, kept)
    return Calibration(face, surfaces, delay, short + lost if short else None, removed, clipped)


def remove_multiples(surfaces: tuple[Surface, ...], data: Array, qc: QC) -> list[Removal]:
    """Run the flow once for each calibrated surface. The last also peels what lies behind it."""
    removals = []
    for surface in surfaces:
        peels = ORDERS * (surface is surfaces[-1])
        removals.append(transform_tile(replace(surface, peels=peels), None, data, surface.settings))
        qc.doubts += removals[-1].qc.doubts
        data = data - removals[-1].multiples
    return removals


@dataclass(frozen=True, eq=False)
class _Trial:
    """A surface with the signature that it found. A record that was too short `needed` so many samples."""

    surface: Surface
    removal: Removal
    strongest: int
    needed: float

    @classmethod
    def of(cls, surface: Surface, data: Array) -> "_Trial":
        removal = transform_tile(surface, None, data, surface.settings)
        matrix, needed = removal.matrix, removal.matrix.needed_length
        return cls(
            replace(surface, signature=matrix.signature, judgement=removal.judgement),
            removal,
            surface.step * int(np.median(matrix.strongest)),
            removal.start + surface.step * needed if needed > matrix.records.shape[-1] else 0.0,
        )

    @property
    def usable(self) -> bool:
        return self.removal.judgement.kept


def _explains(wall: _Trial, both: list[_Trial], face: Surface, data: Array) -> bool:
    """Tell whether the `wall` alone takes out most of what the face did, or more than `both` together."""
    taken = both[0].removal.multiples
    if np.vdot(taken, data - wall.removal.multiples) < np.vdot(taken, taken) / 2:
        return True
    return _left(face, data, [wall]) < _left(face, data, both)


def _left(face: Surface, data: Array, trials: list[_Trial]) -> float:
    return float(np.sum(face.echoes(data - sum(trial.removal.multiples for trial in trials)) ** 2))


def _walls(
    face: Surface, rest: Array, removed: Array, echo: WallEcho, delay: float, timed: bool
) -> list[Wall]:
    """Take the first strong echo for a wall, if a primary lies behind it. If `timed`, t = 0 is the firing."""
    echoes, period = face.nearest(rest), face.ring_down.period
    times = echo.pick(echoes)[0]
    tail, power = echo.tail(echoes, times), local_power(echoes, 2 * period)
    after, path = np.arange(rest.shape[-1]) - times[:, None], (times - delay)[:, None]
    primary = (after > tail) & (power > local_power(face.nearest(removed), 2 * period))
    # Unless the face's multiples have told the delay, they may come that much earlier.
    early = (_PULSE if removed.any() else _PULSE + LATER) * period
    if timed:
        primary &= (after + early) % np.maximum(path, 1) > tail + early
    behind = np.where(primary, power, 0)
    noise = np.median(power[:, face.ring_down.first :], axis=-1)
    peak = power.max(axis=-1)
    floor = np.clip(_OVER_NOISE * noise, _FAINTEST * peak, _NO_NOISE * peak)
    found = behind.max(axis=-1) > floor
    if not found.any():
        return []
    strongest = np.median((behind.argmax(axis=-1) - times)[found])
    wall = Wall(echo, tail, delay, None)
    if not timed:  # Then the strongest may be the multiple from the probe's face.
        clear = float(strongest) - early
        return [replace(wall, clear=clear), wall] if clear > 3 * tail else [wall]
    clear = float(np.quantile(path, 0.25)) - early
    return [replace(wall, clear=clear) if clear > 2 * strongest + 2 * period else wall]


def _report(kept: list[_Trial], qc: QC) -> None:
    for trial in kept:
        surface = trial.surface
        where = "Behind the front wall" if surface.wall else "From the probe's face"
        qc.note(f"{where}: {trial.removal.judgement}")
        if (
            isinstance(surface, Contact)
            and surface.wall
            and trial.strongest < surface.wall.tail + surface.ring_down.period
        ):
            qc.doubt(
                "shallow-echoes",
                "The strongest echo from the part comes hard behind the front wall's, which hides some of it "
                "or an earlier one. Expect the first multiples to remain: the part is too thin for this "
                "probe.",
            )
    if kept and (least := max(trial.removal.judgement.level for trial in kept)) > _CONVINCING_DB:
        qc.doubt(
            "weak-multiples",
            f"The probe's response is a guess: the multiples fell by only {-least:.1f} dB. They are too "
            "weak, or lie on other echoes, or come from an echo within the ringing. Give the response of a "
            f"capture on a thicker flat block as {Option('like')}.",
        )


def reuse_calibration(known: Calibration, data: Array, qc: QC) -> Calibration:
    """Judge the filters of another record on `data`, and keep those that fit.

    They are not adapted, so an echo that lies right on a multiple is safe.
    """
    kept: list[_Trial] = []
    for surface in known.surfaces:
        trial = _Trial.of(replace(surface, judgement=None, settings=Settings(adaptation=False)), data)
        qc.judgement, taken = trial.removal.judgement, trial.removal.solution.predicted
        assert taken is not None
        matrix = trial.removal.matrix
        if not trial.usable and matrix.power(taken).max() > _MATTERS * matrix.record_power.max():
            qc.doubt(
                "other-probe",
                f"The response given as {Option('like')} does not fit, and its multiples are left in. "
                f"{qc.judgement} Check the gain and the coupling, or leave it out.",
            )
        elif not trial.usable:  # The record ends before any multiple that is strong enough to be judged.
            trial = _Trial.of(replace(trial.surface, judgement=replace(qc.judgement, kept=True)), data)
            kept.append(trial)
        else:
            kept.append(trial)
        data = data - trial.removal.multiples
    return replace(known, surfaces=tuple(trial.surface for trial in kept))
