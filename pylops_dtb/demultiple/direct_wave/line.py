"""The reference of an array or of a long line, a stretch at a time: cut from the user's, or modelled."""

from collections import OrderedDict
from dataclasses import replace
from typing import Any

import numpy as np

from ...core import Model, Survey
from ...core.checks import Array
from ...core.mapped import release
from ..acquisition.stations import Stations
from ..run.cost import samples_in_step
from ..run.lock import CacheLock
from ..setup import Setup
from ..traces.far_offsets import fill_reference_corners, reference_misfit

# The misfit of a reference's last offsets, as predicted, under which further ones are too.
_PREDICTABLE = 0.05
_SAME = 1e-5  # References that differ by less, as two runs of one solver do, share a ROM.
_GROUP = 8  # Shots modelled in one call. It is fixed, so a shot is the same whichever stretch asks for it.


class RecordedReference:
    """A reference that the user brings, laid out like the data."""

    def __init__(self, records: Array, stations: Stations, setup: Setup) -> None:
        self.inputs: Any = records
        self.setup, self.nt = setup, records.shape[-1] - setup.lead
        self.step = samples_in_step(setup.wav, records)
        self._records, self._stations = records, stations

    def matrix(self, start: int, stop: int) -> Array:
        """Return the reference of the stations from `start` up to `stop`. Offsets that it lacks are zero."""
        block = self._stations.matrix(self._records, start, stop)
        release(self._records)
        return block

    def shot(self, number: int) -> Array:
        """Return the reference of one shot."""
        return np.nan_to_num(np.asarray(self._records[number], float))

    def completed(self, block: Array, longest: int) -> Array:
        """Fill in the offsets of such a matrix that exceed `longest`."""
        return fill_reference_corners(block, longest) if longest + 1 < len(block) else block

    def repeats(self, start: int, size: int) -> bool:
        """Tell whether the `size` stations from `start` on have the reference of those half as far along."""
        return alike(*(self.matrix(first, first + size) for first in (start, start // 2)))

    def predicts(self, extra: int) -> bool:
        """Tell whether `extra` offsets past the band can be predicted, by trying the last recorded ones."""
        longest = self._stations.longest
        start = (self._stations.count - longest - 1) // 2
        return reference_misfit(self.matrix(start, start + longest + 1), longest - extra) < _PREDICTABLE


class ModelledReference:
    """A reference that is modelled when a stretch asks for it, in the part of the model within its reach."""

    def __init__(self, background: Model, survey: Survey, stations: Stations, setup: Setup) -> None:
        from ...modelling.checks import check_experiment

        check_experiment(background, survey)
        assert stations.positions is not None
        self.inputs: Any = background
        self.setup, self.nt = setup.from_wavelet_start(), survey.nt
        self.step = samples_in_step(survey.wav)
        self._background, self._survey, self._positions = background, survey, stations.positions
        self._stations = stations
        self._uniform = _same_everywhere(background, self._positions)
        self._groups: OrderedDict[tuple[int, int], tuple[CacheLock, list[Array]]] = OrderedDict()
        self._lock = CacheLock()

    def matrix(self, start: int, stop: int) -> Array:
        """Return the reference of the stations from `start` up to `stop`. Offsets that it lacks are zero."""
        size, count = stop - start, self._positions.shape[1]
        numbers = np.arange(start, stop)
        if self._uniform:
            return self._group(0, size)[0, abs(numbers[:, None] - numbers)]
        rows = []
        for first in range(start - start % _GROUP, stop, _GROUP):
            shots, low = self._group(first, size), max(first - size + 1, 0)
            rows.append(shots[max(start - first, 0) : stop - first, start - low : min(stop, count) - low])
        return np.concatenate(rows)

    def shot(self, number: int) -> Array:
        """Return the reference of one shot."""
        source, receivers = self._stations.sources[number], self._stations.receivers[number]
        gather = self._modelled(self._positions[:, source, None], self._positions[:, receivers])[0]
        return gather.astype(float)

    def completed(self, block: Array, longest: int) -> Array:
        return block

    def repeats(self, start: int, size: int) -> bool:
        return self._uniform

    def predicts(self, extra: int) -> bool:
        return True

    def _group(self, first: int, size: int) -> Array:
        """Model the shots from station `first` on, at all stations that share a stretch with them."""
        with self._lock:
            lock, found = self._groups.setdefault((first, size), (CacheLock(), []))
            self._groups.move_to_end((first, size))
            while len(self._groups) > 2 * size // _GROUP + 3:
                self._groups.popitem(last=False)
        with lock:
            if not found:
                stop = first + (1 if self._uniform else _GROUP)
                receivers = self._positions[:, max(first - size + 1, 0) : stop + size - 1]
                found.append(self._modelled(self._positions[:, first:stop], receivers))
            return found[0]

    def _modelled(self, sources: Array, receivers: Array) -> Array:
        survey = replace(self._survey, sensors=sources, receivers=receivers)
        return modelled_reference(_within_reach(self._background, survey), survey, self.setup)[0]


def alike(one: Array, other: Array) -> bool:
    """Tell whether two references are the same but for rounding."""
    return one.shape == other.shape and bool(np.linalg.norm(one - other) <= _SAME * np.linalg.norm(other))


def _same_everywhere(model: Model, positions: Array) -> bool:
    """Tell whether the model varies with depth alone, and the stations are level and evenly spaced."""
    steps = np.diff(positions)
    even = abs(steps - steps[:, :1]).max() < 1e-6 * abs(steps).max() and np.ptp(positions[-1]) == 0
    column = (0,) * (model.ndim - 1)
    return bool(even and all((field == field[column]).all() for field in (model.velocity, model.impedance)))


def _within_reach(model: Model, survey: Survey) -> Model:
    """Crop the model's sides, where no wave can go from a source and return to a receiver in time."""
    path = model.velocity.max() * (survey.times[-1] + survey.wavcenter * survey.dt)
    window, origin = [], list(model.origin)
    for axis, (grid, step) in enumerate(zip(model.axes[:-1], model.spacing, strict=False)):
        sources, receivers = survey.sensors[axis], survey.receivers[axis]
        low = min((sources.min() + receivers.min() - path) / 2, receivers.min()) - 4 * step
        high = max((sources.max() + receivers.max() + path) / 2, receivers.max()) + 4 * step
        window.append(slice(*np.searchsorted(grid, [low, high])))
        origin[axis] = grid[window[-1].start]
    return Model(model.velocity[tuple(window)], model.impedance[tuple(window)], model.spacing, origin)


def modelled_reference(background: Model, survey: Survey, setup: Setup) -> tuple[Array, Setup]:
    """Model the records of `survey` in `background`, and return them with the setup that they need.

    The transform needs the reference from the wavelet's start on. If the survey starts later, the reference
    is longer than the data, by the setup's `lead`.
    """
    from ...modelling import simulate

    setup = setup.from_wavelet_start()
    whole = replace(survey, nt=survey.nt + setup.lead, t0=survey.t0 - setup.lead * survey.dt)
    return simulate(background, whole), setup
