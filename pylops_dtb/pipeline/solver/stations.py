"""The matrix of stations whose reference is known, so that the paper's ROM can be linearised about it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ..reference.prepare import PreparedReference
from .matrix import Matrix
from .reference_rom import ReferenceROM


@dataclass(frozen=True, eq=False, kw_only=True)
class StationMatrix(Matrix):
    """Records in the units of their `reference`. With no `signature` only their gain is unknown.

    Attributes
    ----------
    tail : numpy.ndarray or float
        With the gain g unknown, the scattered records are `records` / g + `tail`: a mute leaves the tail of
        the direct wave in the record.
    heard : numpy.ndarray
        One on each sample, or less under a mute.
    filled : bool
        Whether most traces were interpolated, so that the records are never quite passive.
    """

    reference: PreparedReference
    tail: Array | float = 0.0
    heard: Array = field(default_factory=lambda: np.ones(1))
    filled: bool = False

    @cached_property
    def sampling(self) -> tuple[int, int]:
        """The record's samples in one τ, and the number of even samples."""
        return self.reference.sampling(self.settings)

    @property
    def rom(self) -> ReferenceROM:
        """The ROM of the reference at that sampling."""
        return self.reference.rom(*self.sampling)
