"""Which surfaces of a pulse-echo record make multiples: each is tried, and kept if its multiples fall."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ....core.checks import Array
from ....records.measures import local_power
from ....records.ultrasound.front_wall import WallEcho
from ....records.ultrasound.ringdown import LATER
from ...calibration.echoes import Drop, needed_length, strongest_times
from ...qc.report import QC, seconds
from ...settings import Settings
from ...solver.echoes import EchoSignature
from ...transform import transform_tile
from . import checks
from .contact import Contact
from .surface import Removal, Surface, Wall

# dB off the strongest multiple. Below the first a fit is not used, and below the second it is doubted.
_USABLE, _CONVINCING = 3.0, 6.0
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


def calibrated(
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
    # An array in contact has little else to gain, and so many traces that even a poor fit is no chance one.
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
                if trials[-1].usable and not (contact and trials[-1].drop.decibels < _CONVINCING):
                    return trials[-1:]
        return []

    kept, delay = [], float(ring_down.firing)
    # A clipped echo would predict its own multiple and those of all later echoes in a false proportion.
    if from_face and not lost and (contact or not clipped):
        trials.append(first := _Trial.of(face, data))
        if not first.needed:
            checks.check_thickness(first.strongest, ring_down, face.dt, qc)
        if first.usable or (contact and not first.needed):
            assert first.surface.signature is not None
            delay = face.step * first.surface.signature.advance
            kept = [first, *behind_wall(data - first.removal.multiples, delay, True)]
    if not (kept and isinstance(face, Contact)):
        # What passed for the face's multiple may be one of the reverberations behind the wall.
        alone = behind_wall(data, ring_down.firing, timed)
        if alone and (not kept or _explains(alone[0], kept, face, data)):
            kept, delay = alone, ring_down.firing
    _judge(kept, lost, qc)
    short = min(trial.needed for trial in trials) if trials else 0
    surfaces = tuple(trial.surface for trial in kept)
    removed = _left(face, data, []) - _left(face, data, kept)
    return Calibration(face, surfaces, delay, short + lost if short else None, removed, clipped)


def removed_by(surfaces: tuple[Surface, ...], data: Array, qc: QC) -> list[Removal]:
    """One pass of the flow for each calibrated surface. The last also peels what lies behind it."""
    removals = []
    for surface in surfaces:
        last = surface is surfaces[-1]
        removals.append(transform_tile(replace(surface, peels=last), None, data, Settings()))
        qc.doubts += removals[-1].qc.doubts
        data = data - removals[-1].multiples
    return removals


@dataclass(frozen=True, eq=False)
class _Trial:
    """A surface with the signature that it found. A record that was too short `needed` so many samples."""

    surface: Surface
    removal: Removal
    drop: Drop
    strongest: int
    needed: float

    @classmethod
    def of(cls, surface: Surface, data: Array) -> "_Trial":
        removal = transform_tile(surface, None, data, Settings())
        matrix, needed = removal.matrix, needed_length(removal.matrix)
        assert isinstance(matrix.signature, EchoSignature)
        return cls(
            replace(surface, signature=matrix.signature),
            removal,
            removal.drop,
            surface.step * int(np.median(strongest_times(matrix)[0])),
            removal.start + surface.step * needed if needed > matrix.records.shape[-1] else 0.0,
        )

    @property
    def usable(self) -> bool:
        return not self.needed and self.drop.decibels >= _USABLE and self.drop.is_harmless


def _explains(wall: _Trial, both: list[_Trial], face: Surface, data: Array) -> bool:
    """Whether the `wall` alone takes out most of what the face did, or more than `both` together."""
    taken = both[0].removal.multiples
    if np.vdot(taken, data - wall.removal.multiples) < np.vdot(taken, taken) / 2:
        return True
    return _left(face, data, [wall]) < _left(face, data, both)


def _left(face: Surface, data: Array, trials: list[_Trial]) -> float:
    return float(np.sum(face.echoes(data - sum(trial.removal.multiples for trial in trials)) ** 2))


def _walls(
    face: Surface, rest: Array, removed: Array, echo: WallEcho, delay: float, timed: bool
) -> list[Wall]:
    """The first strong echo as a wall, if a primary lies behind it. `timed` says that t = 0 is the firing."""
    echoes, period = face.nearest(rest), face.ring_down.period
    times = echo.picked(echoes)[0]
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


def _judge(kept: list[_Trial], lost: int, qc: QC) -> None:
    for trial in kept:
        surface, drop = trial.surface, trial.drop
        time = seconds(surface.dt * (lost + trial.removal.start + surface.step * drop.sample))
        where = "from the probe's face" if surface.wall is None else "behind the front wall"
        qc.note(
            f"Where the strongest multiple {where} is due, at {time}, the echoes fell by "
            f"{drop.decibels:.1f} dB."
        )
        if surface.wall and trial.strongest < surface.wall.tail + surface.ring_down.period:
            qc.doubt(
                "shallow-echoes",
                "The strongest echo from the part comes hard behind the front wall's, which hides some of it "
                "or an earlier one. Expect the first multiples to remain: the part is too thin for this "
                "probe.",
            )
    if kept and (least := min(trial.drop.decibels for trial in kept)) < _CONVINCING:
        qc.doubt(
            "weak-multiples",
            f"The probe's response is a guess: the strongest multiple fell by only {least:.1f} dB. It is too "
            "weak, or lies on another echo, or comes from an echo within the ringing. Pass the result of a "
            "capture on a thicker flat block as like=.",
        )
