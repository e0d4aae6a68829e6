"""A line of field size, or one whose wavelet is not given.

Each stretch of shots is put on a band of regular stations, together with the shots that its multiples bounce
under. Only what the transform changes is brought back to the places where the traces were recorded.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.checks import MIRROR, Array
from ....core.errors import InputError
from ....core.wavelet import band
from ....records.filters import impulse_response
from ....records.interpolation.banded import REACH, Pairs, Regulariser
from ....records.interpolation.regularise import first_echo
from ....records.marine.banded_feedback import BandedFeedback
from ....records.marine.water import Water
from ....records.marine.working_clock import TAIL
from ....records.signature.from_direct_wave import UNSHAPED
from ....records.signature.inverse import InverseSignature
from ....records.taper import ramp
from ...cost import Cost, cable_cost
from ...qc.report import QC
from ...reference.water import OpenWater
from ...result import Result
from ...settings import Settings
from ...setup import Setup, check_submerged
from ...solver.banded import BandedMatrix
from ...solver.matrix import Matrix, Solution
from ...tiling.stretches import Stretches
from ...tiling.tiles import Tile
from ..base import TiledAcquisition
from .cable_shots import Echoes, Selection, modelled_echoes, picked_echoes
from .geometry import check_plane, describe_gap, find_layout

# Stations past a stretch's end sensors at which its multiples may still bounce: a Fresnel zone and some dip.
_APERTURE = 40
# Past the line's ends the geology can only be held fixed. Over a dipping floor, 12 stations of it lost 5 dB.
_PAST_ENDS = 3
# A stretch's length over the cable's. A solve costs as the cube of their sum, which favours 0.5, and the
# shots under the cable are regularised again for each stretch, which favours more.
_LENGTH = 0.6
_STATIONS = 96, 160  # In a stretch. Fewer would mostly fit signatures, and more take too much memory.
_LATEST = 6.0  # Periods after its supposed time within which the source's pulse may peak.
_SPARSE = 2.0  # Middle wavelengths between shots. A dip of 7° is then aliased.
# Periods by which a given wavelet's inverse reaches ahead. At 12, it lost 2 dB on a short rugged line.
_AHEAD = 4.0
_LEVEL = 1 / 4  # Sensors that stray from their level by this share of half a wavelength have other ghosts.


@dataclass(frozen=True, eq=False)
class _Stretch:
    """The shots round a tile, the stations from `start` on that they span, and their echoes, if any."""

    tile: Tile
    selection: Selection
    start: int
    stations: int
    echoes: Echoes | None
    settings: Settings


class LongCable(TiledAcquisition[_Stretch]):
    """A 2-D line in water of this `velocity`. If the wavelet is given, so is the direct wave of its `sea`."""

    tiling: Stretches

    def __init__(self, setup: Setup, velocity: float, nt: int, sea: OpenWater | None = None) -> None:
        assert setup.sensors is not None and setup.receivers is not None
        check_plane(setup.sensors)
        self.setup, self._sea, self._velocity = setup, sea, velocity
        self._sample = velocity * setup.dt
        shortest = None if sea is None else self._sample / band(sea.wav, 1.0, 0.1)[1]
        self._layout = layout = find_layout(setup.sensors, setup.receivers, shortest, self._sample)
        _check_surface(setup.surface, layout.depths)
        self.shape = (*layout.receivers.shape, nt)
        self.tiling = Stretches(layout.sources, self.shape[1], np.clip(_LENGTH * layout.longest, *_STATIONS))
        self._taps = UNSHAPED if setup.preprocess is None else impulse_response(setup.preprocess, self.shape)
        self.findings = (
            f"The route for long cables was taken, in {len(self.tiling)} stretch"
            f"{'es' if len(self.tiling) > 1 else ''}: a banded 2-D surface step on stations "
            f"{layout.spacing:.4g} m apart, in water of {velocity:.5g} m/s, and the internal step by "
            "midpoint gathers.",
        )

    def inputs(self) -> dict[str, Any]:
        return {"reference": self._sea.inputs if self._sea else self._velocity, "long cable": self.setup}

    def cost(self) -> Cost:
        sizes = []
        for number in range(len(self.tiling)):
            selection, _, stations = self._surroundings(number)
            own = selection.own.sum() * self.shape[1]
            sizes.append((stations, len(selection.shots), own, selection.wanted.sum()))
        highest = None if self._sea is None else band(self._sea.wav, 1.0, 5e-3)[1]
        return cable_cost(np.array(sizes), self._layout.longest, self.shape[-1], highest)

    def remove_direct_wave(self, tile: Tile, data: Array, settings: Settings, qc: QC) -> _Stretch:
        layout, (selection, start, stations) = self._layout, self._surroundings(tile.number)
        if self._sea is None:
            echoes = picked_echoes(data, selection, layout, self.setup, self._velocity, self._taps, qc)
        else:
            echoes = modelled_echoes(data, selection, self._sea, self._taps, settings, qc)
        return _Stretch(tile, selection, start, stations, echoes, settings)

    def to_matrix(self, scattered: _Stretch, qc: QC) -> Matrix:
        layout, echoes, selection = self._layout, scattered.echoes, scattered.selection
        if echoes is None or not (echoes.raw and echoes.live[selection.own].any() and echoes.traces.any()):
            if echoes is None or echoes.raw:
                qc.doubt("no-multiples", "No trace holds an echo, so there is nothing to take out.")
            nothing = InverseSignature(np.zeros(1))
            return Matrix(records=np.zeros((1, 1, 1, 2)), dt=self.setup.dt, period=1.0, signature=nothing)
        clock, own, mirror = echoes.clock, selection.own, MIRROR[self.setup.surface]
        sources, receivers = (
            x[selection.shots] - scattered.start for x in (layout.sources, layout.receivers)
        )
        water = Water(layout.spacing / clock.sample, echoes.peak, echoes.period, echoes.highest)
        pairs, traces = Pairs(scattered.stations, layout.longest), echoes.traces
        depths = layout.depths[0] / clock.sample, layout.depths[1] / clock.sample
        feedback = BandedFeedback(pairs, traces.shape[-1], water, depths, mirror, clock.point)
        rows, channels = np.nonzero(selection.wanted)
        records = traces[own[rows]].reshape(own.sum(), self.shape[1], -1)
        traces *= feedback.spreading
        offsets = np.where(echoes.live, abs(receivers - sources[:, None]), np.inf)
        nearest = float(np.quantile(offsets.min(axis=1)[echoes.live.any(axis=1)], 0.25))
        gap, offsets = int(np.ceil(nearest - REACH)), offsets[rows, channels]
        first = first_echo(traces, offsets, water)
        self._describe(nearest, first, water, qc)
        places = sources[rows], np.where(np.isfinite(offsets), receivers[rows, channels], np.inf)
        spectra = Regulariser(pairs, *places, layout.steps, gap, first, water).fill(traces, feedback.spectra)
        echoes.traces = traces = np.empty(0)  # They are the largest array but one, and no longer needed.
        guess = None
        if echoes.wavelet is not None:
            guess = clock.inverse(
                echoes.wavelet / echoes.scale, self.setup.delay, mirror, water.period, _AHEAD
            )
        return BandedMatrix(
            records=records,
            dt=self.setup.dt / clock.rate,
            period=water.period,
            settings=scattered.settings,
            signature=guess if echoes.told else None,
            guess=guess,
            lags=np.arange(
                -int(TAIL * water.period), int(water.peak + min(_LATEST * water.period, first / 2))
            ),
            feedback=feedback,
            spectra=spectra,
            sources=sources[own],
            receivers=receivers[own],
            covered=self._bounces_covered(selection.shots[own]),
            gap=gap,
            first=first,
        )

    def to_traces(self, scattered: _Stretch, solution: Solution, qc: QC) -> Result:
        matrix, echoes, setup, (_, nr, nt) = solution.matrix, scattered.echoes, self.setup, self.shape
        own = scattered.selection.own
        # The tile lists its shots in the record's order, and the selection by rising x.
        order, signature = np.argsort(scattered.selection.shots[own]), None
        if echoes is None:
            recorded = direct = np.zeros((len(order), nr, nt), np.float32)
        else:
            recorded, direct = (_reordered(x, order) for x in (echoes.scattered, echoes.direct))
        born, multiples, changes = recorded.copy(), np.zeros_like(recorded), np.zeros(2)
        until = min(setup.t0 + (nt - 1) * setup.dt, scattered.settings.duration or np.inf)
        if echoes is not None and isinstance(matrix, BandedMatrix) and solution.internal is not None:
            window = ramp((until - setup.t0 - setup.dt * np.arange(nt)) / (matrix.dt * matrix.period) + 1)
            for k, row in enumerate(order):
                records, gains = matrix.records[row], echoes.gains[row] * window
                multiples[k] = gains * echoes.clock.up(records - solution.once[row] + solution.internal[row])
                born[k] += (change := gains * echoes.clock.up(solution.born[row] - records))
                changes += [np.sum(np.square(x, dtype=float)) for x in (change, recorded[k])]
            signature = self._signature(matrix, echoes)
        live = recorded.any(axis=-1)
        if not live.all():
            qc.note(f"{(~live).sum()} traces are dead or missing, and stay zero.")
        trusted = live & self._bounces_covered(scattered.selection.shots[own][order]) & (not qc.doubts)
        report = qc.report(
            solution,
            trusted=trusted.ravel(),
            filled=np.zeros(live.size, bool),
            change=float(np.sqrt(changes[0] / (changes[1] or 1))),
            until=until,
            signature=signature,
        )
        return Result(
            born=born.reshape(-1, nt),
            scattered=recorded.reshape(-1, nt),
            reference=direct.reshape(-1, nt),
            separated=multiples.reshape(-1, nt),
            settings=scattered.settings,
            report=report,
        )

    def _surroundings(self, number: int) -> tuple[Selection, int, int]:
        """The traces round a stretch, and the first and the count of the stations that they span."""
        layout, own = self._layout, self.tiling.shots(number)
        ends = np.r_[layout.sources[own], layout.receivers[own].ravel()]
        first, last = layout.ends[0] - _PAST_ENDS, layout.ends[1] + _PAST_ENDS
        aperture = min(_APERTURE, max(layout.longest // 3, 12))
        start, stop = (
            int(np.floor(max(ends.min() - aperture, first))),
            int(np.ceil(min(ends.max() + aperture, last))),
        )
        low, high = start - 2 * max(layout.steps), stop + 2 * max(layout.steps)
        shots = np.flatnonzero((layout.sources >= low) & (layout.sources <= high))
        shots = shots[np.argsort(layout.sources[shots], kind="stable")]
        wanted = (layout.receivers[shots] >= low) & (layout.receivers[shots] <= high)
        return Selection(shots, np.isin(shots, own), wanted), start, stop - start + 1

    def _bounces_covered(self, shots: Array) -> Array:
        """For each trace of these `shots`, whether there are shots at its midpoint, where it bounces."""
        layout = self._layout
        midpoints, slack = (
            (layout.sources[shots, None] + layout.receivers[shots]) / 2,
            max(layout.steps[0], 3),
        )
        return (midpoints >= layout.sources.min() - slack) & (midpoints <= layout.sources.max() + slack)

    def _describe(self, nearest: float, first: float, water: Water, qc: QC) -> None:
        """Note and doubt the geometry, given the `nearest` offset and the `first` echo's time."""
        layout = self._layout
        path, wavelength = first / water.slowness, water.period / water.slowness * layout.spacing
        describe_gap(nearest, path, layout.spacing, qc)
        if (step := max(layout.steps) * layout.spacing) > _SPARSE * wavelength:
            qc.doubt(
                "aliased",
                f"The shots or the channels are {step:.3g} m apart. Past {_SPARSE * wavelength:.3g} m, only "
                "gently dipping events can be filled in between them: expect the multiples of others to "
                "remain.",
            )
        if max(layout.astray / _LEVEL, np.ptp(layout.depths)) > wavelength / 2:
            qc.doubt(
                "uneven-depths",
                f"The sources lie about {layout.depths[0]:g} m deep and the receivers {layout.depths[1]:g} "
                f"m, give or take {layout.astray:.3g} m. This route needs each within "
                f"{_LEVEL * wavelength / 2:.3g} m of one level, and the two within {wavelength / 2:.3g} m: "
                "expect multiples to remain. Redatum first, or give the wavelet and a subarray.",
            )

    def _signature(self, matrix: BandedMatrix, echoes: Echoes) -> Array | None:
        """The wavelet that the matrix was calibrated with, in the record's units and on its clock."""
        found, guess = matrix.signature, matrix.guess
        if found is None or not found.taps.any():
            return None
        if guess is not None and np.array_equal(found.lags, guess.lags):
            return echoes.wavelet * (guess.taps @ guess.taps) / (found.taps @ guess.taps)
        count = self.setup.wavcenter + int((found.lags.max() + TAIL * matrix.period) / echoes.clock.rate)
        return echoes.scale * echoes.clock.wavelet(*matrix.wavelet(), self.setup.delay, count)


def _reordered(gathers: Array, order: Array) -> Array:
    return gathers if (np.diff(order) > 0).all() else gathers[order]


def _check_surface(surface: str, depths: tuple[float, float]) -> None:
    if surface == "absorbing":
        raise InputError(
            'With no wavelet the signature is found from the surface multiples, and an "absorbing" surface '
            "makes none. Give the wavelet."
        )
    check_submerged(surface, *depths)
