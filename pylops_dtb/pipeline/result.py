"""What the transform returns."""

from dataclasses import dataclass

from ..core.checks import Array
from .report import Report
from .settings import Settings


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """One transformed record. All arrays have the data's shape, time axis and units.

    Attributes
    ----------
    born : numpy.ndarray
        The scattered Born data: single scattering only.
    scattered : numpy.ndarray
        The record less its direct wave, with any gaps filled: what `born` replaces.
    reference : numpy.ndarray
        The reference, as fitted to the record's direct wave.
    settings : Settings
        Every choice that was made, to pass back in.
    report : Report
        What was found, and what to trust.
    """

    born: Array
    scattered: Array
    reference: Array
    settings: Settings
    report: Report

    @property
    def total(self) -> Array:
        """The reference plus the Born data."""
        return self.reference + self.born

    def __repr__(self) -> str:
        return f"Result(shape={self.born.shape}, verdict={self.report.verdict!r})"
