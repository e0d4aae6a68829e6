"""Shot gathers as a matrix: the wavelet's fit, and the two steps with their adaptation and their judge.

A back end only says how multiples are predicted: by plane waves for one gather, or on a band of a line.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.checks import Array
from ...core.taper import ramp
from ..direct_wave.picks import SeaFloor
from ..internal.slownesses import Peeled
from ..problem import Matrix, Solution, SurfaceStep
from ..qc.judge import SLIGHT, STIFFNESSES, Judgement, judge, list_adaptations, spread_evenly
from ..qc.report import QC, seconds
from ..wavelet.fit import PROVEN_UNCERTAINTY, Calibration, fit_signature
from ..wavelet.inverse import TAIL, InverseSignature

UNHARMED = "So no multiples are taken out."
# Periods that the record must last past the first multiple's onset: to tell the signature at all, and to
# overrule one whose scale is known.
_FIT_PERIODS = 5, 7
# The change of level where multiples are predicted, less that by chance. Measured shots reach -4 dB, and
# lines over dense geology -2 dB. Filters that took primaries for faint multiples reached -1.3 dB.
_POOR_DB = -1.5
_PULSE_PERIODS = 1.5  # The length of a short pulse with its ghosts.
_MOST_GROWTH = 1.15  # The most by which adaptation may strengthen a prediction whose scale is known.
_CAUSES = (
    "The layers may dip, which a whole line or midpoint gathers bear better than single shots. Or the "
    "channels are too far apart, the record is noisy, or a gain has been applied."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class GatherMatrix(Matrix):
    """Gathers `records` ``(shots, channels, nt)``, neighbours side by side. With no `floors` it is idle.

    Attributes
    ----------
    offsets : numpy.ndarray
        Of each trace, in samples of travel time through the water.
    floors : tuple of SeaFloor
        The sea floor under each shot.
    starts : tuple of InverseSignature
        What the user's wavelet and the first arrivals imply, from which the fit starts.
    scaled, uncertainty : bool, float
        Whether the first start's scale is known, so that it can serve unchecked, and how far its shape may be
        wrong.
    measured : bool
        Whether the direct wave told that scale.
    calibrations : tuple of Calibration
        The steps of the fit, from the freest to the stiffest.
    """

    offsets: Array
    floors: tuple[SeaFloor, ...] = ()
    starts: tuple[InverseSignature, ...] = ()
    scaled: bool = False
    uncertainty: float = 1.0
    measured: bool = False
    calibrations: tuple[Calibration, ...] = ()

    def fitted_part(self) -> Matrix:
        """Return the few traces on which the signature is fitted, in a form that is cheap to solve."""
        raise NotImplementedError

    def predict(self, signature: InverseSignature) -> Array:
        """Predict the surface multiples for this `signature`, laid out like the records."""
        raise NotImplementedError

    def peel(self, signature: InverseSignature) -> Peeled:
        """Peel the layers of what this `signature` leaves, and lay the outcome out like the records."""
        raise NotImplementedError

    def wavelet(self) -> tuple[Array, int]:
        """Return the spectrum of the wavelet that the signature undoes, and the length of its FFT."""
        raise NotImplementedError

    @property
    def shallowest(self) -> SeaFloor:
        """The sea floor whose echo comes first."""
        return min(self.floors, key=lambda floor: floor.time)

    @property
    def _is_crowded(self) -> bool:
        """Whether the first multiple overlaps the floor's echo, even at the nearest offset.

        Any freedom would then be spent on that echo, so the multiples cannot tell the wavelet.
        """
        time, nearest = self.shallowest.time, self.offsets.min()
        return bool(np.hypot(2 * time, nearest) - np.hypot(time, nearest) < _PULSE_PERIODS * self.period)

    def calibrate(self, qc: QC) -> Self:
        if not self.floors:
            return self
        floor, found = self.shallowest, []
        due = (
            floor.onset(np.array([self.offsets.min()]), 2).item()
            + _FIT_PERIODS[bool(self.scaled)] * self.period
        )
        if self.reflects and self.settings.gain is None and due < self.records.shape[-1]:
            if self.starts or not self._is_crowded:
                # A filter that reached half-way to the first multiple would let the floor predict itself.
                part, ahead = self.fitted_part(), floor.time / 2
                uncertainty = 0.0 if self._is_crowded else self.uncertainty
                found = fit_signature(part, self.starts, ahead, uncertainty, measured=self.measured)
            text = (
                f"No wavelet predicts surface multiples that the record holds. {UNHARMED} If it should have "
                "some, check the surface, the velocity, the offsets and time zero, and look for noise or dip."
            )
        else:
            found = [Calibration(self.starts[0], 0, reshaped=False)] if self.scaled else []
            cause = "Under an absorbing top there are no surface multiples"
            if self.reflects:
                when = seconds(self.dt * due)
                cause = f"The record ends too early for the first multiple, due at about {when},"
            text = (
                f"{cause} to tell the signature. {UNHARMED} A wavelet that explains the direct wave would "
                "let the internal multiples go."
            )
        if not found:
            qc.doubt("no-multiples", text)
            return self
        return replace(self, signature=found[0].signature, calibrations=tuple(found))

    def remove_surface_multiples(self, qc: QC) -> SurfaceStep:
        if not (self.calibrations and self.reflects):
            return SurfaceStep(self.records, calibration=next(iter(self.calibrations), None))
        proven = self.uncertainty < PROVEN_UNCERTAINTY or self._is_crowded or self.settings.gain is not None
        for calibration in self.calibrations:
            predicted = self.predict(calibration.signature)
            judgement = self._judge(self.records, predicted, 2, proven)
            clear = judgement.level - max(judgement.chance, 0) < _POOR_DB
            if calibration.reshaped and not clear:  # It was fitted to lower the level, and still hardly does.
                judgement = replace(judgement, kept=False)
            if judgement.kept:
                break
        multiples = judgement.subtract(self.records, predicted, self.period)
        if np.linalg.norm(predicted) < SLIGHT * np.linalg.norm(self.records):  # It ends before its multiples.
            return SurfaceStep(self.records - multiples, predicted, calibration)
        qc.judgement = judgement
        if judgement.kept and calibration is not self.calibrations[0]:
            qc.note("The freest wavelet did not pass the judge, so a stiffer one was used.")
        if judgement.kept and clear:
            qc.note(str(judgement))
        else:
            qc.doubt("poor-prediction", f"{judgement} {'' if judgement.kept else UNHARMED + ' '}{_CAUSES}")
        once = np.subtract(self.records, multiples, out=multiples)
        return SurfaceStep(once, predicted, calibration if judgement.kept else None)

    def remove_internal_multiples(self, surface: SurfaceStep, qc: QC) -> Solution:
        nt, settings = self.records.shape[-1], self.settings
        once, calibration = surface.once, surface.calibration
        if calibration is None:
            used = replace(self, signature=None, calibrations=())
        else:
            used = replace(self, signature=calibration.signature, calibrations=(calibration,))
        born, predicted, internal, reflection = once, surface.predicted, np.zeros_like(once), np.zeros(nt)
        if peels := used.signature is not None and settings.angle != 0:
            born, model, reflection = used.peel(used.signature)
            # They are weak, and a loose adaptation would blow them up to fit a primary.
            internal = self._judge(once, model, 1, True).subtract(once, model, self.period)
            self._confine(born, 1)
            born += once + model - internal
            predicted = model if predicted is None else np.add(predicted, model, out=model)
        return Solution(
            matrix=used,
            once=once,
            born=born,
            internal=internal,
            predicted=predicted,
            times=self.dt * np.arange(nt),
            reflection=reflection[None],
            settings=replace(
                settings,
                surface_step=calibration is not None and self.reflects,
                adaptation=qc.judgement is not None and qc.judgement.adapted,
                angle=(settings.angle or 90.0) if peels else 0.0,
                loading=settings.loading or 0.0,
                noise=0.0,
            ),
        )

    def _judge(self, gathers: Array, predicted: Array, bounces: int, stiff: bool) -> Judgement:
        """Judge the `predicted` multiples of `gathers`, and confine them to where they can be."""
        predicted *= self.records.any(axis=-1, keepdims=True)
        some, judgement = spread_evenly(np.flatnonzero(predicted.any(axis=(1, 2)))), Judgement()
        if len(some):
            early = np.array(
                [1 - self.floors[k].taper_after(self.offsets[k], gathers.shape[-1], bounces) for k in some]
            )
            matches = list_adaptations(STIFFNESSES[:1], _MOST_GROWTH) if stiff else list_adaptations()
            if self.settings.adaptation is False:
                matches = []
            judgement = judge(gathers[some], predicted[some], self.period, matches, early)
        self._confine(predicted, bounces)
        return judgement

    def _confine(self, changes: Array, bounces: int) -> None:
        """Keep `changes` to the live traces, from the onset of so many `bounces` on."""
        for change, record, floor, offsets in zip(
            changes, self.records, self.floors, self.offsets, strict=True
        ):
            change *= floor.taper_after(offsets, changes.shape[-1], bounces) * record.any(axis=-1)[:, None]


def fit_weights(floor: SeaFloor, offsets: Array, nt: int) -> Array:
    """Weigh each sample in the wavelet's fit: undo the spreading, and leave out the record's cut end."""
    times, paths = np.arange(nt), abs(offsets[:, None])
    # Only head waves are multiples before this, and at wide angles the floor's own echo lies among them.
    due = np.maximum(np.hypot(2 * floor.time, paths) - floor.rise, np.hypot(floor.time, paths) + floor.period)
    past_head_waves = ramp(2 * (times - due - floor.peak) / floor.period + 1)
    clear = np.maximum(1 - floor.taper_after(offsets, nt, 2), past_head_waves)
    # Later multiples add little but the errors of their prediction, which made the wavelet a third too
    # strong.
    length = max(3 * floor.time, (TAIL + 4) * floor.period)
    last = np.minimum(due + floor.peak + length, nt - 1.5 * floor.period)
    return times / nt * floor.taper_after(offsets, nt) * clear * ramp((last - times) / floor.period)
