"""A record taken through the flow as far as its even samples, and the ROM of those."""

from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...rom import ROM
from ...rom.linearisation import try_layers
from ...rom.samples import loaded
from ..acquisition.base import AnyAcquisition
from ..qc.report import QC, seconds
from ..settings import Settings
from ..surface.dense import StationMatrix
from .loading import CLEAR, LADDER

# The least loading of a single trace, and of an array, whose modes that barely radiate need more. They do not
# depend on the record, so that the ROMs of a record and of its reference can be compared.
_TRACE_LOADING, _ARRAY_LOADING = 1e-5, 1e-2


@dataclass(frozen=True, eq=False)
class EvenSamples:
    """The 2n even samples, ``(2n, m, m)``, of a clean and calibrated record and of its reference."""

    data: Array
    reference: Array
    matrix: StationMatrix

    @classmethod
    def of(cls, acquisition: AnyAcquisition, data: Array, settings: Settings, qc: QC) -> "EvenSamples":
        """Clean, calibrate and fold the record `data`."""
        acquisition.check_settings(settings)
        matrix = acquisition.to_station_matrix(data, settings, qc).calibrate(qc)
        folding = matrix.rom.folding
        count = len(folding.reference) // 2 * 2
        reference = folding.reference[:count]
        return cls(reference + folding.fold(matrix.records[0], count), reference, matrix)

    @property
    def tau(self) -> float:
        return self.matrix.sampling[0] * self.matrix.dt

    @property
    def usual_loading(self) -> float:
        """The loading of the settings, or else that which most records run at."""
        given = self.matrix.settings.loading
        if given is None:
            return _TRACE_LOADING if self.data.shape[-1] == 1 else _ARRAY_LOADING
        if np.size(given) > 1:
            raise InputError(f"A ROM takes one loading, not {np.size(given)}.")
        return np.asarray(given).item()

    def least_loading(self) -> float:
        """Find the least loading, from the usual one up, with which both sets of samples are passive."""
        ladder = [self.usual_loading]
        if self.matrix.settings.loading is None:
            ladder += [loading for loading in LADDER if loading > ladder[0]]
        for loading in ladder:
            both = np.stack([loaded(x, loading, self.reference) for x in (self.data, self.reference)])
            layers = try_layers(both, 0.0)
            if layers.passive.all() and (layers.largest.max() < CLEAR or loading == ladder[-1]):
                return loading
        cure = "Raise the loading, or leave it to be chosen."
        if self.matrix.settings.loading is None:
            cure = "Check its gain, its polarity and the wavelet."
        raise InputError(
            f"With a loading of {loading:g}, the record fits no passive medium after "
            f"{seconds(self.tau * layers.failed_at[~layers.passive].min())}. {cure}"
        )

    def rom(self, samples: Array, loading: float) -> ROM:
        """Build the ROM of some `samples`, loaded relative to the reference."""
        return ROM(loaded(samples, loading, self.reference), self.tau)

    def pulse_spectrum(self, size: int) -> Array:
        """Compute the paper's f̂ for a real FFT of `size` samples. The filtered wavelet is f′."""
        prepared, omega = self.matrix.reference, 2 * np.pi * np.fft.rfftfreq(size)
        response = np.exp(1j * np.outer(omega, prepared.pulse.lags)) @ prepared.pulse.taps
        spectrum = np.maximum((prepared.reference.spectrum(size) * response).imag, 0)
        spectrum /= np.maximum(omega, omega[1])
        spectrum[0] = spectrum[1]
        return spectrum / spectrum.max()
