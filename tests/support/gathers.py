"""Single marine gathers with exact answers, shot with an air gun or a Ricker wavelet."""

import warnings
from functools import cache

import numpy as np
from scipy import signal

from pylops_dtb import DataToBorn, DataWarning, Model, Survey, ricker

from . import sea

DT = 0.004
WATER = Model(sea.WATER, np.full(3, sea.WATER * sea.DENSITY), 10.0)
CABLE = 150 + 25.0 * np.arange(48)
BEDS = (260, 1700, 1800), (470, 2000, 2200), (640, 1850, 1900)
HARD = (240, 1650, 1700), (350, 2200, 3000), (480, 1700, 1300)


def air_gun(count=110):
    """A spike and three bubble pulses, through a causal recording filter."""
    spikes = np.zeros(count)
    spikes[[2, 27, 50, 71]] = 1, 0.3, 0.14, 0.06
    wav = signal.sosfilt(signal.butter(5, [7, 48], "band", fs=1 / DT, output="sos"), spikes)
    return wav * signal.windows.tukey(2 * count, 0.2)[count:]


def one_shot(offsets, wav, nt=400, depths=(6, 9)):
    offsets = np.asarray(offsets, float)
    return Survey([[0], [depths[0]]], DT, nt, wav, "free", receivers=[offsets, 0 * offsets + depths[1]])


@cache
def floor(depth=260, degrees=0.0):
    """An air gun, as a point, over a floor that reflects 0.35."""
    return sea.sloping(one_shot(CABLE, air_gun()), depth, degrees, 0.35, point=True)


@cache
def beds():
    """An air gun, as a line, over three reflectors."""
    return sea.layered(one_shot(CABLE, air_gun()), BEDS)


@cache
def hard_beds():
    """A Ricker wavelet, as a line, over a bed with strong internal multiples."""
    return sea.layered(one_shot(25 + 12.5 * np.arange(100), ricker(20, DT), 330), HARD)


def transformed(case, data=None, *, wav=None, channels=np.s_[:], nt=None, t0=0.0, **options):
    """The result for a `sea.Sea`, or for other `data` on its survey. Its doubts are only in its report."""
    data, line = (case.data if data is None else data)[:, channels, :nt], case.survey
    survey = Survey(
        line.sensors, DT, data.shape[-1], wav, "free", receivers=line.receivers[:, channels], t0=t0
    )
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return DataToBorn.from_model(WATER, survey, layered=True, **options).transform(data)


def left(case, primaries, channels=np.s_[:]):
    """The misfit to the true primaries over the raw record's, in dB, without the last tenth of the time."""
    end = int(0.9 * case.survey.nt)
    truth, raw = (x[:, channels, :end] for x in (case.primaries, case.scattered))
    return 20 * np.log10(np.linalg.norm(primaries[..., :end] - truth) / np.linalg.norm(raw - truth))
