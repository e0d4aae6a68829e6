"""Wavelets from text, from one-trace SEG-Y or SU, or from NumPy."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.checks import Array, finite_array, frozen, positive_number
from ..core.errors import InputError
from .detect import RECORDS, TEXT, detect
from .files import PathLike, input_path
from .records import read
from .table import parse_table, read_text
from .wavelet_exports import Stored, read_export
from .wavelet_tables import read_table

MOST_BYTES, MOST_SAMPLES = 1_000_000, 100_000  # Far over any wavelet's. More is a record, or a slip of units.
_ON_GRID = 0.01  # Samples. A wavelet that lies as near to the data's times is not resampled.
_ALIASED = 0.1  # Of a wavelet's norm, 1 % of its energy. No more may lie above the Nyquist frequency.


@dataclass(frozen=True, eq=False)
class Wavelet:
    """A wavelet as `Survey` takes it: the samples `wav`, and `wavcenter`, the index at which t = 0.

    `read_as` says in words how a file was understood.
    """

    wav: Array
    wavcenter: int = 0
    read_as: str = ""


def read_wavelet(path: PathLike, dt: float) -> Wavelet:
    """Read a wavelet, and resample it if its own interval is another.

    Parameters
    ----------
    path : path-like
        Text with one column, sampled at `dt` from t = 0 unless its header says otherwise, or with times and
        amplitudes; an export of Hampson-Russell, Petrel, Jason or OpendTect; or a SEG-Y, SU or .npy trace.
    dt : float
        The sampling interval of the data in s.

    Returns
    -------
    Wavelet
        Sampled at `dt`.

    Examples
    --------
    >>> np.savetxt("wavelet.txt", [[-4, -0.5], [0, 1], [4, -0.5]], header="time (ms), amplitude")
    >>> wavelet = io.read_wavelet("wavelet.txt", dt=0.004)
    >>> wavelet.wav.tolist(), wavelet.wavcenter
    ([-0.5, 1.0, -0.5], 1)
    """
    file, dt = input_path(path), positive_number(dt, "dt")
    format = detect(file)
    if format == TEXT:
        text = read_text(file, MOST_BYTES)
        stored = read_export(file, text) or read_table(file, parse_table(file, text), dt)
    elif format in RECORDS and format != "npz":
        traces = read(file)
        if traces.shape[0] != 1:
            raise InputError(f"{file} holds {traces.shape[0]} traces, but a wavelet is one.")
        stored = Stored(traces.samples[0].astype(float), traces.dt or dt, traces.t0, format)
    else:
        kind = "a zip archive, such as a workbook" if format == "npz" else format
        raise InputError(
            f"{file} is {kind}. A wavelet is read from text, or from one SEG-Y, SU or .npy trace."
        )
    samples = stored.samples
    if len(samples) < 3 or not finite_array(samples, f"The wavelet in {file}").any():
        raise InputError(f"{file} holds no wavelet: its {len(samples)} samples are too few or all zero.")
    words = f"{stored.form}, {len(samples)} samples {stored.step:.6g} s apart from {stored.start + 0:.6g} s"
    return replace(_resampled(file, samples, stored.step, stored.start, dt), read_as=words)


def _resampled(path: Path, samples: Array, step: float, start: float, dt: float) -> Wavelet:
    """The band-limited wavelet on the grid of `dt` that holds t = 0."""
    end = start + step * (len(samples) - 1)
    if (max(end, 0) - min(start, 0)) / dt > MOST_SAMPLES or end - start < 2 * dt * (1 - 1e-6):
        raise InputError(
            f"The wavelet in {path} runs from {start:g} to {end:g} s, with data sampled at {dt:g} s."
        )
    first, last = int(np.ceil(start / dt - _ON_GRID)), int(np.floor(end / dt + _ON_GRID))
    if max(abs(start / dt - first), abs(end / dt - last)) > _ON_GRID or last - first != len(samples) - 1:
        from scipy.signal import czt

        size = 4 * len(samples) + 1
        spectrum, frequency = np.fft.rfft(samples, size), np.fft.rfftfreq(size, step)
        kept = frequency <= 0.5 / dt
        if (lost := np.linalg.norm(spectrum[~kept]) / np.linalg.norm(spectrum)) > _ALIASED:
            raise InputError(
                f"{lost:.0%} of the wavelet in {path} lies above {0.5 / dt:g} Hz, which data sampled at "
                f"{dt:g} s cannot hold. Check the unit of its times, or filter it as the data were."
            )
        # The Fourier series, summed at the new times.
        terms = (
            spectrum
            * kept
            * np.where(frequency > 0, 2, 1)
            * np.exp(2j * np.pi * frequency * (first * dt - start))
        )
        samples = czt(terms, last - first + 1, np.exp(2j * np.pi * frequency[1] * dt)).real / size
    return Wavelet(frozen(np.pad(samples, (max(first, 0), max(-last, 0)))), max(-first, 0))
