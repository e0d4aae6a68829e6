"""Ultrasonic full and half matrices in the MATLAB layout of Bristol's BRAIN software."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.checks import Array, finite_array
from ..core.errors import InputError
from ..core.remedies import Option
from ..core.survey import Survey
from . import matlab
from .blocks import Overrides
from .headers import ABSURD
from .npy import trace_positions
from .plain import ArrayStore
from .traces import Traces

_NEEDED = ("time_data", "tx", "rx", "time", "array/el_xc")
_SPEEDS = ("material/vel_spherical_harmonic_coeffs", "ph_velocity")  # The second is the older field.
_OPTIONAL = ("array/el_yc", "array/el_zc", *_SPEEDS)
_JITTER = 0.05  # Of a step. It allows for times that were rounded, and not for a missing sample.


def find_capture(file: matlab.Container, variable: str | None) -> str | None:
    """Find the struct to read as BRAIN's, or return None if there is none or `variable` is no such."""
    leaves = (name.split("/") for name in file.shapes)
    names = sorted({parts[0] for parts in leaves if parts[1:] in (["time_data"], ["array", "el_xc"])})
    if variable is not None:
        return variable if variable in names else None
    if len(names) > 1:
        raise InputError(
            f"{file.path} must hold one struct with the field time_data, as BRAIN saves exp_data, but it "
            f"holds {len(names)}: {', '.join(map(repr, names[:8]))}. Name one ({Option('variable')})."
        )
    return names[0] if names else None


def read(file: matlab.Container, name: str, given: Overrides) -> Traces:
    """The traces of the struct `name` in a BRAIN file."""
    path, found = file.path, file.arrays([f"{name}/{field}" for field in _NEEDED + _OPTIONAL])
    fields = {key.removeprefix(f"{name}/"): value for key, value in found.items()}
    if missing := [field.replace("/", ".") for field in _NEEDED if field not in fields]:
        raise InputError(f"{name} in {path} has no real numbers in {', '.join(missing)}, which BRAIN saves.")
    data, times = fields["time_data"], finite_array(fields["time"], f"time in {path}").ravel()
    if data.shape != (len(times), fields["tx"].size) or fields["tx"].size != fields["rx"].size:
        raise InputError(
            f"time_data in {path} is shaped {data.shape}, but there are {len(times)} times, "
            f"{fields['tx'].size} tx and {fields['rx'].size} rx. It needs one column for each pair."
        )
    elements = _elements(path, fields)
    tx, rx = (_numbers(path, fields[side].ravel(), side, elements.shape[1]) for side in ("tx", "rx"))
    return Traces(
        path=path,
        format="BRAIN",
        encoding=f"MATLAB {'7.3' if file.is_hdf5 else '5'}, {data.dtype.name}",
        store=ArrayStore(
            file, f"{name}/time_data", data if file.is_matlab else data.T, int(not file.is_matlab)
        ),
        dt=given.dt or _interval(path, times.astype(float)),
        t0=float(times[0]) if given.t0 is None else given.t0,
        sources=elements[:, tx - 1],
        receivers=elements[:, rx - 1],
        live=np.ones(len(tx), bool),
        headers={"tx": tx, "rx": rx},
        velocity=_velocity(fields),
    )


def create(path: Path, records: Array, survey: Survey, velocity: float | None) -> None:
    """Write a full matrix. The elements are points, so their edges lie at their centres."""
    centres = trace_positions(survey.sensors, survey.sensors[:, :1])[0]
    array: dict[str, Array | float] = {
        f"el_{axis}{point}": centre for axis, centre in zip("xyz", centres, strict=True) for point in "c12"
    }
    pulse = np.nan_to_num(records[0, 0]) if survey.wav is None else survey.wav
    size = max(8 * len(pulse), 4096)
    array["centre_freq"] = np.fft.rfftfreq(size, survey.dt)[abs(np.fft.rfft(pulse, size)).argmax()]
    tx, rx = np.indices(survey.shape[:2]).reshape(2, -1) + 1.0
    data = {"time_data": records.reshape(-1, survey.nt).T, "time": survey.times[:, None]}
    # Readers such as arim's need a velocity, in the newer field or the older, even if it is unknown.
    speed = np.nan if velocity is None else velocity
    medium = {"material": {"vel_spherical_harmonic_coeffs": speed}, "ph_velocity": speed}
    matlab.save(path, {"exp_data": {**data, "tx": tx, "rx": rx, "array": array, **medium}})


def _elements(path: Path, fields: Mapping[str, Array]) -> Array:
    count = fields["array/el_xc"].size
    centres = [fields.get(f"array/el_{axis}c", np.zeros(count)).ravel() for axis in "xyz"]
    if any(len(centre) != count for centre in centres):
        raise InputError(f"el_xc, el_yc and el_zc in {path} have {[len(c) for c in centres]} entries.")
    if not (abs(np.array(centres, float)) < ABSURD).all():
        raise InputError(f"Some elements in {path} have centres that are NaN or absurdly far away.")
    return np.array(centres, float)


def _numbers(path: Path, values: Array, side: str, count: int) -> Array:
    if (wrong := ~np.isin(values, np.arange(1, count + 1))).any():
        raise InputError(f"{side} in {path} holds {values[wrong][0]:g}, but the elements are 1 to {count}.")
    return values.astype(np.int64)


def _interval(path: Path, times: Array) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        dt = (times[-1] - times[0]) / max(len(times) - 1, 1)
        jitter = abs(times - times[0] - dt * np.arange(len(times))).max()
        if not (0 < dt < ABSURD / 1e6 and jitter <= _JITTER * dt):
            raise InputError(
                f"time in {path} does not rise in even steps. Give the interval ({Option('dt')})."
            )
    return float(dt)


def _velocity(fields: Mapping[str, Array]) -> float | None:
    values = (float(fields[name].item()) for name in _SPEEDS if name in fields and fields[name].size == 1)
    return next((value for value in values if 0 < value < np.inf), None)
