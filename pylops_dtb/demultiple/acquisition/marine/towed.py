"""A towed line, or any other that is too long for dense sub-arrays or whose wavelet is not given.

Each stretch of shots is put on a band of regular stations, together with the shots that its multiples bounce
under. Only what the transform changes is brought back to the places where the traces were recorded.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....core.checks import Array, whole_number
from ....core.errors import InputError
from ....core.remedies import Option
from ....core.wavelet import band
from ...direct_wave.water import Water
from ...qc.report import QC
from ...run.cost import SMALLEST, Cost, cable_cost
from ...run.tiles import Stretches, Tile
from ...setup import Setup
from ...surface.banded import BandedMatrix
from ...surface.banded_feedback import BandedFeedback
from ...surface.gathers import GatherMatrix
from ...traces.regularise import REACH, Pairs, Regulariser
from .analysis import Analysis
from .echoes import Echoes, Selection
from .gathers import MarineGathers
from .geometry import check_plane, describe_gap, find_layout
from .reading import Sea

# Stations past a stretch's end sensors at which its multiples may still bounce: a Fresnel zone and some dip.
_APERTURE_STATIONS = 40
_END_STATIONS = 8  # Stations past the line's end sensors, over which the bounces fade out.
# A stretch's length over the cable's. A solve costs as the cube of their sum, which favours 0.5, and the
# shots under the cable are regularised again for each stretch, which favours more.
_STRETCH_OVER_CABLE = 0.8
_STRETCH_STATIONS = 96, 176  # In a stretch. Fewer would mostly fit signatures, and more take too much memory.
SPARSE_WAVELENGTHS = 2.0  # Middle wavelengths between shots. A dip of 7° is then aliased.
# Sensors that stray from their level by this share of half a wavelength have other ghosts.
_DEPTH_TOLERANCE = 1 / 4


class TowedLine(MarineGathers):
    """A 2-D line in water of this `velocity`.

    A `reference` gives a shot's direct wave, and `inputs` identify it.

    A stretch has shots over `length` stations.
    """

    tiling: Stretches

    def __init__(
        self,
        setup: Setup,
        velocity: float,
        nt: int,
        reference: Callable[[int], Array] | None = None,
        inputs: Any = None,
        length: int | None = None,
    ) -> None:
        assert setup.sensors is not None and setup.receivers is not None
        check_plane(setup.sensors)
        if setup.surface == "absorbing" and setup.wav is None:
            raise InputError(
                "With no wavelet the signature is found from the surface multiples, and an absorbing top "
                f"makes none. Give the wavelet as {Option('wav')}."
            )
        super().__init__(sea := Sea(setup, velocity, nt, reference))
        self._inputs = velocity if inputs is None else inputs
        shortest = None if setup.wav is None else sea.sample / band(setup.wav, 1.0, 0.1)[1]
        self._layout = layout = find_layout(setup.sensors, setup.receivers, shortest, sea.sample)
        if length is None:
            stations = np.clip(_STRETCH_OVER_CABLE * layout.longest, *_STRETCH_STATIONS)
        else:
            stations = whole_number(length, "subarray", SMALLEST)
        self.tiling = Stretches(layout.sources, self.shape[1], stations)
        self.findings = (
            f"The line went in {self.tiling.describe_count()}: a banded 2-D surface step on stations "
            f"{layout.spacing:.4g} m apart, and the internal step by midpoint gathers.",
        )

    def inputs(self) -> dict[str, Any]:
        return {"reference": self._inputs, "line": self.sea.setup}

    def cost(self) -> Cost:
        sizes, wav = [], self.sea.setup.wav
        for number in range(len(self.tiling)):
            selection, _, stations = self._select_surroundings(number)
            own = selection.own.sum() * self.shape[1]
            sizes.append((stations, len(selection.shots), own, selection.wanted.sum()))
        highest = None if wav is None else band(wav, 1.0, 5e-3)[1]
        return cable_cost(np.array(sizes), self._layout.longest, self.shape[-1], highest)

    def select(self, tile: Tile) -> Selection:
        return self._select_surroundings(tile.number)[0]

    def back_end(self, echoes: Echoes, analysis: Analysis, common: dict[str, Any], qc: QC) -> GatherMatrix:
        layout, selection, order = self._layout, echoes.selection, echoes.reader.order
        _, start, stations = self._select_surroundings(
            self.tiling.number_of(selection.shots[selection.own][0])
        )
        sources, own = layout.sources[selection.shots] - start, selection.own
        receivers = np.take_along_axis(layout.receivers[selection.shots], order, axis=1) - start
        metre = analysis.stretch / self.sea.sample
        water = Water(
            metre * layout.spacing,
            analysis.floors[0].peak,
            analysis.period,
            analysis.band.highest / analysis.clock.rate,
        )
        pairs = Pairs(stations, layout.longest)
        traces = echoes.traces
        depths = (metre * layout.depths[0], metre * layout.depths[1])
        feedback = BandedFeedback(
            pairs, traces.shape[-1], water, depths, self.sea.mirror, analysis.clock.point
        )
        traces *= feedback.spreading
        offsets = np.where(echoes.live, abs(receivers - sources[:, None]), np.inf)
        nearest = float(np.quantile(offsets.min(axis=1)[echoes.live.any(axis=1)], 0.25))
        rows, channels = np.nonzero(echoes.wanted)
        gap, offsets = int(np.ceil(nearest - REACH)), offsets[rows, channels]
        first = min(floor.time for floor in common["floors"])
        self._describe(nearest, first, water, qc)
        places = sources[rows], np.where(np.isfinite(offsets), receivers[rows, channels], np.inf)
        regulariser = Regulariser(pairs, *places, layout.steps, gap, first, water)
        spectra = regulariser.fill(
            traces, feedback.spectra, lambda x: analysis.model_water_layer(x) * feedback.spreading
        )
        echoes.traces = np.empty((0, 0), np.float32)  # They are the largest array but one, and done with.
        return BandedMatrix(
            **common,
            feedback=feedback,
            spectra=spectra,
            sources=sources[own],
            receivers=receivers[own],
            covered=np.take_along_axis(self.covered(selection.shots[own]), order[own], axis=1),
            gap=gap,
            first=first,
        )

    def _select_surroundings(self, number: int) -> tuple[Selection, int, int]:
        """Select the traces round a stretch. Also return their first station and how many they span."""
        layout, own = self._layout, self.tiling.shots(number)
        ends = np.r_[layout.sources[own], layout.receivers[own].ravel()]
        first, last = layout.ends[0] - _END_STATIONS, layout.ends[1] + _END_STATIONS
        aperture = min(_APERTURE_STATIONS, max(layout.longest // 3, 12))
        start = int(np.floor(max(ends.min() - aperture, first)))
        stop = int(np.ceil(min(ends.max() + aperture, last)))
        low, high = start - 2 * max(layout.steps), stop + 2 * max(layout.steps)
        shots = np.flatnonzero((layout.sources >= low) & (layout.sources <= high))
        shots = shots[np.argsort(layout.sources[shots], kind="stable")]
        wanted = (layout.receivers[shots] >= low) & (layout.receivers[shots] <= high)
        midpoints = (layout.sources[shots, None] + layout.receivers[shots]) / 2
        return Selection(shots, np.isin(shots, own), wanted, midpoints), start, stop - start + 1

    def covered(self, shots: Array) -> Array:
        """Tell for each trace of these `shots` whether there are shots at its midpoint, where it bounces."""
        layout = self._layout
        midpoints = (layout.sources[shots, None] + layout.receivers[shots]) / 2
        slack = max(layout.steps[0], 3)
        return (midpoints >= layout.sources.min() - slack) & (midpoints <= layout.sources.max() + slack)

    def _describe(self, nearest: float, first: float, water: Water, qc: QC) -> None:
        """Note and doubt the geometry, given the `nearest` offset and the `first` echo's time."""
        layout = self._layout
        path, wavelength = first / water.slowness, water.period / water.slowness * layout.spacing
        describe_gap(nearest, path, layout.spacing, qc)
        if (step := max(layout.steps) * layout.spacing) > SPARSE_WAVELENGTHS * wavelength:
            qc.doubt(
                "aliased",
                f"The shots or the channels are {step:.3g} m apart. Past "
                f"{SPARSE_WAVELENGTHS * wavelength:.3g} m, only gently dipping events can be filled in "
                "between them: expect the multiples of others to remain.",
            )
        if max(layout.astray / _DEPTH_TOLERANCE, np.ptp(layout.depths)) > wavelength / 2:
            qc.doubt(
                "uneven-depths",
                f"The sources lie about {layout.depths[0]:g} m deep and the receivers {layout.depths[1]:g} "
                f"m, give or take {layout.astray:.3g} m. This route needs each within "
                f"{_DEPTH_TOLERANCE * wavelength / 2:.3g} m of one level, and the two within "
                f"{wavelength / 2:.3g} m: expect multiples to remain. Redatum first, or give the wavelet.",
            )
