"""Wavelets of the kinds that users have, at 4 ms."""

import numpy as np
from scipy import signal

from pylops_dtb import ricker

from .images import DT, RICKER

_T = DT * np.arange(80)
MIXED = np.array([0.6, 0, 0, 1, 0, 0, 0, -0.5, 0, 0.3])

WAVELETS = {
    "between samples": ricker(15, DT, 0.1017),
    "cut off": ricker(15, DT, 0.045),
    "odd": -(_T - 0.1) * np.exp(-((np.pi * 18 * (_T - 0.1)) ** 2)),
    "minimum phase": signal.sosfilt(signal.butter(3, [6, 28], "band", fs=1 / DT, output="sos"), _T == 0),
    "mixed phase": np.convolve(RICKER, MIXED),
    "notched": np.convolve(RICKER, np.r_[1, np.zeros(10), -1]),
    "ringing": np.gradient(_T**3 * np.exp(-_T / 0.015) * np.sin(2 * np.pi * 17 * _T)),
    "swept": signal.chirp(_T[:50], 8, _T[49], 30, phi=90) * signal.windows.hann(50),
}
