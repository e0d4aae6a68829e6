"""Splitting shot gathers into their direct wave and their echoes, for one gather or a stretch of a line."""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.jobs import stop_if_cancelled
from ...direct_wave.fit import gain_on_traces
from ...direct_wave.picks import SeaFloor
from ...qc.report import QC
from ...settings import Settings
from ...traces.editing import unlike_next_shots
from .analysis import Analysis
from .direct import DirectWave
from .reading import COMPARED_SHOTS, NEAR_CHANNELS, Sea, ShotReader

_DROWNING_RATIO = 3.0  # Times the echoes. If more is left of a direct wave, its bubble hides them.


@dataclass(frozen=True, eq=False)
class Selection:
    """Some `shots` in order along the line, which of them are a tile's `own`, and their traces' `midpoints`.

    Only the `wanted` traces predict multiples. All of a tile's own are wanted.
    """

    shots: Array
    own: Array
    wanted: Array
    midpoints: Array


class Echoes:
    """The selected traces less their direct wave, with each shot's channels in the `reader`'s order.

    Attributes
    ----------
    analysis : Analysis or None
        What the near traces tell, if enough of them are alive.
    scattered, direct, gains : numpy.ndarray
        The tile's own gathers in two parts, as they were recorded, and what `traces` were divided by.
    traces, places : numpy.ndarray
        The `wanted` ones ``(k, n)`` on the working clock, in single precision, and the row there of each
        trace. There are none if no echo stands out.
    live : numpy.ndarray
        For each trace, whether it is wanted and fit to predict multiples.
    """

    def __init__(self, data: Array, sea: Sea, selection: Selection, settings: Settings, qc: QC) -> None:
        self.selection, self.reader = selection, (reader := ShotReader(data, sea, selection.shots))
        self.wanted, midpoints = (
            np.take_along_axis(x, reader.order, 1) for x in (selection.wanted, selection.midpoints)
        )
        # A trace that lies further out than this holds no multiple, even of a head wave.
        self.live = self.wanted & reader.usable & (reader.offsets < 1.5 * (sea.nt + sea.lead))
        self.places = np.cumsum(self.wanted).reshape(self.wanted.shape) - 1
        self.traces = np.empty((0, 0), np.float32)
        shape = (selection.own.sum(), *data.shape[1:])
        kind = np.float32 if data.dtype == np.float32 else float
        self.scattered = np.zeros(shape, kind)
        self.direct = np.zeros(shape, kind)
        self.gains = np.ones((*shape[:2], 1))
        self.analysis, self.settings = None, settings
        if len(rows := np.flatnonzero((reader.usable & reader.reached).sum(axis=1) > 3)):
            middle = rows[abs(rows - np.median(np.flatnonzero(selection.own))).argmin()]
            self.analysis = analysis = Analysis(reader, rows, middle, midpoints, settings, qc)
            self.settings = analysis.settings
            self._remove_direct_wave(analysis, qc)
        else:
            self.scattered[:] = [reader.gather(row) for row in np.flatnonzero(selection.own).tolist()]

    def _remove_direct_wave(self, analysis: Analysis, qc: QC) -> None:
        """Take the direct wave out of each shot, and put what predicts multiples on the working clock."""
        reader, own, clipped, remnants = self.reader, self.selection.own, 0, []
        wave, numbers = DirectWave(reader, analysis, self._declared_gains()), np.cumsum(own) - 1
        if reader.sea.setup.direct == "present" and not wave.found:
            qc.note("No direct wave was found, so none was taken out.")
        if analysis.floors:
            self.traces = np.zeros((self.wanted.sum(), analysis.clock.length), np.float32)
        for row in np.flatnonzero(own | self.live.any(axis=1)).tolist():
            stop_if_cancelled()
            record = reader.gather(row)
            direct, remainder, gains = wave.fit(row, record)
            scattered, gains = record - direct, analysis.scale * gains[:, None]
            if reader.clipped[row].any():
                limited = reader.clipped_samples(row)
                scattered[limited & (direct * record >= record**2)] = 0  # The direct wave hides any echo.
                in_echoes = limited & (direct * record < record**2 / 2)
                clipped += own[row] * np.count_nonzero(in_echoes.sum(axis=-1) > 2)
            if own[row]:
                k = numbers[row]
                self.scattered[k], self.direct[k], self.gains[k] = scattered, direct, gains
            if analysis.floors:
                self.live[row] &= ~wave.mark_near_field(row)
                echoes = ((scattered - remainder) / gains).astype(np.float32)
                remnants.append(self._keep_echoes(analysis, row, echoes, wave.taper_after_floor(row, 1)))
        if remnants and (remnant := np.median(remnants)) > 1:
            qc.doubt(
                "direct-wave-remnant",
                f"What the wavelet does not explain of the direct wave is {remnant:.2g} times as strong as "
                "the echoes, and stays in the output. Check the depths and the surface, or mute it.",
            )
        if clipped:
            qc.doubt(
                "clipped",
                f"The echoes themselves are clipped on {clipped} traces, so their multiples come out too "
                "weak. Record with less gain.",
            )
        if analysis.floors:
            self._check_start(analysis.floors, analysis, qc)
            self._set_aside_outliers()

    def _declared_gains(self) -> Array | None:
        """Return the gain that the settings give each trace, over their median, in the reader's order."""
        reader, gain = self.reader, self.settings.gain
        if gain is None:
            return None
        shape = reader.sea.geometry[0].shape
        gains = np.broadcast_to(gain_on_traces(gain, (*shape, 1))[..., 0], shape) / np.median(gain)
        return gains[reader.shots[:, None], reader.order]

    def _keep_echoes(self, analysis: Analysis, row: int, scattered: Array, taper_after_floor: Array) -> float:
        """Keep the echoes of one gather. Return the peak of what comes before the first, over theirs."""
        echoes, order = scattered * taper_after_floor, self.reader.by_offset(row, self.live[row])
        if not len(order):
            return 0.0
        usual = np.median(abs(echoes[order[:NEAR_CHANNELS]]).max(axis=-1))
        early, nearest = abs(scattered - echoes).max(axis=-1) / (usual or np.inf), order[: len(order) // 3]
        self.live[row, nearest[early[nearest] > _DROWNING_RATIO]] = False
        kept = self.wanted[row] & self.reader.usable[row]
        self.traces[self.places[row, kept]] = analysis.to_working(echoes[kept])
        return float(early[nearest].max(initial=0))

    def _check_start(self, floors: list[SeaFloor], analysis: Analysis, qc: QC) -> None:
        """Doubt a record that starts after its first echo has peaked."""
        floor = floors[analysis.middle]
        nearest = analysis.stretch * self.reader.offsets[analysis.middle].min()
        first_echo = np.hypot(floor.time, nearest) + floor.peak
        if first_echo - floor.period / 2 < analysis.clock.rate * self.reader.sea.lead:
            qc.doubt(
                "cut-start", "The record starts among its echoes. Those that it lacks predict no multiples."
            )

    def _set_aside_outliers(self) -> None:
        """Let no trace predict multiples that is unlike the same channel in both next shots."""
        count = len(self.live)
        for rows in np.array_split(np.arange(count), -(-count // COMPARED_SHOTS)) if count > 2 else ():
            odd = unlike_next_shots(self.traces[self.places[rows]], self.live[rows])
            self.live[rows] &= ~odd
            self.reader.noisy[rows] |= odd
            self.traces[self.places[rows][odd]] = 0
