"""The derivative of the two steps at fixed settings."""

import numpy as np
from scipy.fft import irfft, rfft

from ...core.checks import Array
from ...rom.derivative import Derivative
from ...rom.schur import NotPassiveError
from ..internal.reference_rom import keep_within_angle
from .dense import StationMatrix
from .spectra import damped_spectra, damped_traces, product


class SolverDerivative:
    """At the one record of a calibrated `matrix` whose settings are complete.

    The Born data are P + F (B − P), with P from the surface step, B from the ROM, and F the filter of angles.
    """

    def __init__(self, matrix: StationMatrix) -> None:
        rom, settings = matrix.rom, matrix.settings
        self._folding, self._radiation = rom.folding, matrix.radiation
        self._angle, self._reach = np.asarray(settings.angle), matrix.reach(matrix.sampling[1])
        self._surface = _SurfaceDerivative(matrix) if matrix.reflects else None
        self._rom, self._steep = None, False
        if self._angle.any():
            about, record = rom.linearisation(np.asarray(settings.loading).item()), matrix.records[0]
            try:
                self._rom = Derivative(about, rom.folding.reference + rom.folding.fold(record))
            except NotPassiveError:
                if not rom.can_narrow(self._radiation, self._angle):
                    raise
                self._steep = True
                self._rom = Derivative(about, rom.folding.reference + rom.folding.fold(self._kept(record)))

    def forward(self, change: Array) -> Array:
        folding, once = self._folding, self._folding.without_near_field(change)
        if self._surface is not None:
            once = once + self._reach * (self._surface.forward(once) - once)
        if self._rom is None:
            return once
        seen = self._kept(change) if self._steep else change
        samples = folding.fold(seen)
        born = folding.unfold(self._rom.forward(samples)) + folding.unseen(seen, samples) + (change - seen)
        return once + self._kept(born - once)

    def adjoint(self, born: Array) -> Array:
        folding, kept = self._folding, self._kept(born)
        once = born - kept
        if self._surface is not None:
            once = once + self._surface.adjoint(self._reach * once) - self._reach * once
        change = folding.without_near_field_adjoint(once)
        if self._rom is None:
            return change
        samples = self._rom.adjoint(folding.unfold_adjoint(kept))
        seen = folding.fold_adjoint(samples) + folding.unseen_adjoint(kept)
        return change + (kept + self._kept(seen - kept) if self._steep else seen)

    def _kept(self, change: Array) -> Array:
        return keep_within_angle(self._radiation, change[None], self._angle)[0]


class _SurfaceDerivative:
    """δP = (I + E H)⁻¹ (δE − δE H P), on the damped spectra of the surface step itself."""

    def __init__(self, matrix: StationMatrix) -> None:
        assert matrix.radiation is not None and matrix.signature is not None
        echoes, self._radiation = matrix.echoes[0], matrix.radiation
        self._nt, self._size = echoes.shape[-1], matrix.signature.size(echoes.shape[-1])
        loop, fade = damped_spectra(self._radiation.coupled(echoes[None])[0], self._size)
        self._inverse = np.linalg.inv(np.eye(len(echoes)) + loop)
        self._once = product(self._inverse, damped_spectra(echoes, self._size)[0])
        self._damping = np.exp(-fade * np.arange(self._nt))

    def forward(self, change: Array) -> Array:
        own, loop = (
            damped_spectra(x, self._size)[0] for x in (change, self._radiation.coupled(change[None])[0])
        )
        once = damped_traces(product(self._inverse, own - product(loop, self._once)), self._size, self._nt)
        return (once + once.swapaxes(0, 1)) / 2

    def adjoint(self, once: Array) -> Array:
        spectra = np.moveaxis(rfft((once + once.swapaxes(0, 1)) / (2 * self._damping), self._size), -1, 0)
        own = product(self._inverse.conj().mT, spectra)
        direct, loop = (
            irfft(np.moveaxis(x, 0, -1), self._size)[..., : self._nt] * self._damping
            for x in (own, product(own, self._once.conj().mT))
        )
        return direct - self._radiation.coupled(loop[None], adjoint=True)[0]
