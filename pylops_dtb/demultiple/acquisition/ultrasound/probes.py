"""What a record tells of its probe, for a single one and for an array."""

from dataclasses import replace

import numpy as np

from ....core.checks import Array
from ....core.errors import InputError
from ....core.remedies import Option
from ...qc.report import QC, seconds
from ...settings import Settings
from . import checks
from .arrays import Contact, Immersion
from .front_wall import FrontWall, Plane, WallEcho
from .ringdown import RingDown
from .sampling import coarsest_step, pulse_period
from .scans import Scan
from .search import Calibration, calibrate_surfaces
from .surface import Wall

_QUIET = 3  # Periods. An event that peaks sooner after the record's start is the firing.
_SLOWEST = 0.45  # The speed of surface waves over that of sound is a little more than this in most solids.
_FAST = 6400.0  # m/s. Few parts are faster.
_SLOWER = 0.6  # Of the part's speed. A first echo that is slower came through water or a delay line.


def calibrate_scan(
    traces: Array, dt: float, first: int, lost: int, settings: Settings, qc: QC
) -> Calibration:
    """Calibrate a probe on `traces` ``(k, nt)``, from sample `first` of a clock that is `lost` late."""
    face, notes = replace(Scan.of(traces, dt, first), settings=settings), QC()
    found = Calibration(face, (), face.ring_down.firing)
    if face.echoes(traces).any() and face.ring_down.end < traces.shape[-1]:
        found = calibrate_surfaces(face, traces, lost, face.behind, notes)
    if face.ring_down.firing > _QUIET * face.ring_down.period and all(
        surface.wall for surface in found.surfaces
    ):
        # In a record that was cut out with no t0, what passed for the firing may be the front wall.
        cut, others = replace(face, ring_down=replace(face.ring_down, firing=0, end=0)), QC()
        other = calibrate_surfaces(cut, traces, lost, cut.behind, others, from_face=False)
        sure = set(dict(others.doubts)) <= {"clipped"} and not (found.surfaces and found.clipped)
        if sure and other.removed > found.removed:
            found, notes = other, others
    qc.adopt(notes)
    qc.judgement = notes.judgement
    if not found.surfaces:
        cause = "No multiples were found that the echoes predict"
        if found.needed:
            cause = _too_short(found, traces.shape[-1] + lost)
        qc.doubt("no-multiples", f"{cause}, so the record comes back as it was.{_cure(found)}")
    return found


def calibrate_array(
    capture: Array,
    dt: float,
    first: int,
    lost: int,
    pitch: float,
    velocity: float | None,
    settings: Settings,
    qc: QC,
) -> Calibration:
    """Calibrate an array on its reciprocal `capture`. `velocity` is that in the part, if it is known."""
    near = np.concatenate([capture.diagonal(offset).T for offset in (1, 2, 3)])
    period = pulse_period(capture[:: len(capture) // 8].sum(axis=1)[:, first:])
    ring_down, transit = RingDown.of(near, first, period), pitch / (velocity or _FAST) / dt
    if velocity:
        checks.check_pitch(transit / period, pitch, velocity, qc)
    face = Contact(
        dt=dt, ring_down=ring_down, step=1, settings=settings, transit=transit, crossing=transit / _SLOWEST
    )
    if ring_down.end >= capture.shape[-1] or not (echoes := face.echoes(capture)).any():
        raise InputError("The capture holds no echo that stands out after the ringing. Record for longer.")
    plane = Plane.of(echoes, WallEcho.of(face.nearest(capture), period), ring_down.firing - lost)
    if plane and transit < _SLOWER * plane.transit:  # A liquid or a plastic carries no slower wave of note.
        face = replace(face, transit=plane.transit, crossing=plane.transit)
    elif not velocity:
        if not plane:
            raise InputError("The first echo is not a plane's, so it cannot tell the velocity. Give that.")
        transit, speed = plane.transit, pitch / plane.transit / dt
        checks.check_pitch(transit / period, pitch, speed, qc)
        qc.note(f"The first strong echo came at {speed:.0f} m/s.")
        face = replace(face, transit=transit, crossing=transit / _SLOWEST)
    face = replace(face, step=coarsest_step(face.echoes(capture).sum(axis=0), period))

    def behind(wall: Wall, rest: Array) -> Immersion | None:
        inner = Immersion(
            dt=dt,
            ring_down=ring_down,
            step=face.step,
            wall=wall,
            settings=settings,
            transit=transit,
            crossing=face.crossing,
        )
        return inner if inner.plane(rest) else None

    found = calibrate_surfaces(face, capture, lost, behind, qc)
    if found.needed:
        raise InputError(f"{_too_short(found, capture.shape[-1] + lost)}.{_cure(found)}")
    if not found.surfaces:
        qc.doubt("no-multiples", "No multiples were found, so the record comes back as it was.")
    return found


def locate_front_wall(found: Calibration, capture: Array, lost: int, pitch: float) -> FrontWall | None:
    """Locate the wall at which an array's rays bend, if there is one."""
    face = found.face
    assert isinstance(face, Contact)
    if face.crossing != face.transit and not any(surface.wall for surface in found.surfaces):
        return None
    echo = WallEcho.of(face.nearest(capture), face.ring_down.period)
    if (plane := Plane.of(face.echoes(capture), echo, found.delay - lost)) is None:
        return None
    slope = (plane.heights[1] - plane.heights[0]) / plane.transit
    depth = pitch * plane.heights.mean() / plane.transit
    return FrontWall(float(depth), float(np.arcsin(np.clip(slope, -1, 1))), pitch / plane.transit / face.dt)


def _too_short(found: Calibration, nt: int) -> str:
    return (
        f"The capture ends at {seconds(nt * found.face.dt)}, before the first multiple of its strongest "
        "echo, which tells the probe's response"
    )


def _cure(found: Calibration) -> str:
    if not found.needed:
        return ""
    until = seconds(found.needed * found.face.dt)
    return f" Record until {until}, or give the response of a longer capture as {Option('like')}."
