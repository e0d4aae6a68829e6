"""The frequencies, the travelling window and the depth levels on which a line is modelled."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, log

import numpy as np
from scipy.fft import next_fast_len
from scipy.integrate import cumulative_trapezoid

from ...core import Model, Survey
from ...core.checks import MIRROR, Array
from ...core.wavelet import band
from ..band import Accuracy, Band
from ..mesh import medium_at, slowest, top_row

RUNG = 1.1  # The ratio of one reference velocity to the next.
TAPS = 6  # Samples on each side of an interpolated point.
FULLNESS = 0.78  # The share of the levels' wavenumbers that echoes fill. The rest is the interpolator's edge.
DELAY_STEPS = 1024  # Into which the longest delay of a depth step is divided. Each is under 0.003 radians.
_GROUPS = 3  # Of frequencies, each with its own levels. More would save levels, but lose as much to Python.
_DIP = np.tan(np.radians(40))  # The window holds reflectors of this dip under the middle of the spread,
_END_DIP = np.tan(np.radians(15))  # and of this dip under its ends.
_ABSORBER = 4.0  # Wavelengths of the middle of the band, on each side of the window.


@dataclass(frozen=True, eq=False)
class Levels:
    """The depths at which a group of frequencies scatters. Step k leads from level k − 1 to level k.

    The product of two downgoing waves holds vertical wavenumbers of one sign alone. So two levels to the
    wavelength are enough for it, where a real image needs four.
    """

    frequencies: slice  # Of the band.
    rows: slice  # Of the potential, which holds the levels of all groups.
    depths: Array  # In m. The first few lie above the surface, for the interpolator's sake.
    longest: float  # The vertical time of one step through the slowest medium, in s.
    sizes: Array  # For each step, the rung whose velocity times `longest` is its thickness.
    delays: Array  # Each step's vertical time in each column, in units of `longest` / DELAY_STEPS.


class Layout:
    """The grid of a line. Its band ends where the wavelet falls to `level` of its peak amplitude.

    Attributes
    ----------
    water : float
        The velocity at the sources in m/s. Reference velocities are this times whole powers of RUNG.
    x, dx : numpy.ndarray, float
        The columns of the whole line and their spacing, in m.
    starts, width, absorber : numpy.ndarray, int, int
        Each shot's first column, the columns of a window, and those of them that absorb at each end.
    bottom : float
        The depth in m at which the model ends, or below which no echo returns within the record.
    """

    def __init__(self, model: Model, survey: Survey, level: float) -> None:
        self.model, self.survey, self.mirror = model, survey, MIRROR[survey.surface]
        self.receivers = np.broadcast_to(
            survey.receivers.reshape(2, -1, survey.shape[1]), (2, *survey.shape[:2])
        )
        self.water = float(np.median(medium_at(model, survey.sensors, self.mirror)[0]))
        speed = slowest(model, survey)
        carried = 2 * np.pi * speed / (4 * model.spacing[1])
        self.band = Band(survey, carried, Accuracy(level, period=1.15, wrap=0.03))
        self.dx = np.pi * speed / self.band.omega[-1].real

        top = top_row(model, self.mirror)
        depths, velocity = model.axes[1][top:], model.velocity[:, top:]
        earliest = 2 * np.cumsum(model.spacing[1] / velocity.max(axis=0))
        deepest = max(survey.sensors[1].max(), survey.receivers[1].max())
        earliest += (2 * depths[0] - 2 * deepest) / velocity.max()
        self.bottom = float(depths[min(int(np.searchsorted(earliest, self.band.duration)), len(depths) - 1)])
        self._place_windows()
        self._slowest = depths, velocity.min(axis=0)

    def _place_windows(self) -> None:
        survey = self.survey
        left = np.minimum(survey.sensors[0], self.receivers[0].min(axis=1))
        right = np.maximum(survey.sensors[0], self.receivers[0].max(axis=1))
        wavelength = self.water / max(
            sum(band(survey.known_wav(), survey.dt, 0.5)) / 2, 1 / self.band.duration
        )
        half = max((right - left).max() / 2 + max(_END_DIP * self.bottom, wavelength), _DIP * self.bottom)
        self.absorber = ceil(_ABSORBER * wavelength / self.dx)
        self.width = next_fast_len(2 * (ceil(half / self.dx) + self.absorber), real=True)
        # Columns are counted from the model's first, so that a part of a line has the whole line's grid.
        starts = np.rint(((left + right) / 2 - self.model.origin[0]) / self.dx).astype(int) - self.width // 2
        self.x = self.model.origin[0] + self.dx * np.arange(starts.min(), starts.max() + self.width)
        self.starts = starts - starts.min()

    def window(self, shot: int) -> slice:
        """Return the columns of a shot."""
        return slice(self.starts[shot], self.starts[shot] + self.width)

    def plan_levels(self) -> list[tuple[slice, float, Array, Array]]:
        """Choose each group's frequencies, longest step, depths and step sizes. This takes no memory."""
        edges = np.unique(np.linspace(0, len(self.band.omega), _GROUPS + 1).round().astype(int))
        plans = []
        for first, last in pairwise([0, *edges[edges > 1].tolist()]):
            longest = FULLNESS * np.pi / self.band.omega[last - 1].real
            plans.append((slice(first, last), longest, *self._choose_depths(longest)))
        return plans

    def _choose_depths(self, longest: float) -> tuple[Array, Array]:
        z, speeds = self._slowest
        depths = list(self.water * longest * np.arange(-TAPS, 1))
        sizes = [0] * len(depths)
        while depths[-TAPS] < self.bottom + 3 * self.model.spacing[1]:
            first = max(np.searchsorted(z, depths[-1]) - 1, 0)
            last = np.searchsorted(z, depths[-1] + speeds[first] * longest) + 1
            sizes.append(floor(log(speeds[first:last].min() / self.water, RUNG) + 0.05))
            depths.append(depths[-1] + self.water * RUNG ** sizes[-1] * longest)
        return np.array(depths), np.array(sizes)

    def build_levels(self) -> list[Levels]:
        """Find the delay of every step in every column of the line."""
        groups, row = [], 0
        z, times = self._vertical_times()
        for frequencies, longest, depths, sizes in self.plan_levels():
            # Above the surface lies water. Rounding the sums keeps the errors of the steps from adding up.
            at = np.r_[depths[0] - self.water * longest, depths]
            reached = _interpolate_rows(times, z, at.clip(0)) + at.clip(None, 0)[:, None] / self.water
            delays = np.diff(np.rint(reached * (DELAY_STEPS / longest)), axis=0).astype(np.int16)
            groups.append(Levels(frequencies, slice(row, row + len(depths)), depths, longest, sizes, delays))
            row += len(depths)
        return groups

    def water_depths(self, *points: Array) -> list[Array]:
        """Convert the depths of points ``(2, ...)`` to those of water with the same vertical time."""
        z, times = self._vertical_times()
        depths = []
        for x, depth in points:
            column, row = np.rint((x - self.x[0]) / self.dx).astype(int), np.searchsorted(z, depth).clip(1)
            above, below = times[row - 1, column], times[row, column]
            depths.append(
                self.water * (above + (below - above) * (depth - z[row - 1]) / (z[row] - z[row - 1]))
            )
        return depths

    def _vertical_times(self) -> tuple[Array, Array]:
        """Return depths from the surface to far below the model, and the time to each in every column."""
        top = top_row(self.model, self.mirror)
        x, nodes = self.model.axes[0], self.model.axes[1][top:]
        slowness = 1 / _interpolate_rows(self.model.velocity[:, top:], x, self.x).T
        z = np.r_[0, nodes[nodes > 0], nodes[-1] + 100 * self.model.velocity.max() * self.band.duration]
        return z, cumulative_trapezoid(_interpolate_rows(slowness, nodes, z), z, axis=0, initial=0)


def _interpolate_rows(rows: Array, known: Array, wanted: Array) -> Array:
    """Interpolate linearly between `rows`, which lie at `known`, and hold the outer ones beyond."""
    place = np.interp(wanted, known, np.arange(len(known)))
    below = place.astype(int)
    share = (place - below)[:, None]
    return rows[below] + share * (rows[np.minimum(below + 1, len(known) - 1)] - rows[below])
