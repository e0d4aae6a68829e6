"""What the transform returns."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..core.checks import Array
from .internal.split import multiples
from .qc.report import Report
from .qc.shots import measure_shots
from .settings import Settings
from .traces.neighbours import trace_order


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
    order : numpy.ndarray or None
        The flat indices of the traces, laid out ``(ns, nr)`` with neighbours side by side. If None, that is
        read from the reference. A flat array stands for traces that have nothing to do with each other.
    separated : numpy.ndarray or None
        The multiples, if they were separated on the way. Use `multiples`.
    surface_multiples : numpy.ndarray or None
        What the surface step took out, if it ran on these very traces.
    unadapted : numpy.ndarray or None
        The multiples before they were adapted, if they were. Use `predicted`.
    """

    born: Array
    scattered: Array
    reference: Array
    settings: Settings
    report: Report
    order: Array | None = None
    separated: Array | None = None
    surface_multiples: Array | None = None
    unadapted: Array | None = None

    @property
    def total(self) -> Array:
        """The reference plus the Born data."""
        return self.reference + self.born

    @property
    def signature(self) -> Array | None:
        """The wavelet that was found, in the data's units, for `Survey` with the same `dt` and `wavcenter`.

        If the stations' gains differ, or it drifts along a line, it is a typical one. It is None if the
        record did not tell it.
        """
        return self.report.signature

    @cached_property
    def multiples(self) -> Array:
        """The multiples in the scattered record, at their recorded amplitude. Computed on first use."""
        if self.separated is not None:
            return self.separated
        order = trace_order(self.reference) if self.order is None else self.order
        return multiples(self.scattered, self.born, order, self.surface_multiples)

    @property
    def predicted(self) -> Array:
        """The multiples as they were predicted, before any adaptation, for a subtraction of your own."""
        return self.multiples if self.unadapted is None else self.unadapted

    @cached_property
    def primaries(self) -> Array:
        """The scattered record less its multiples. Unlike `born`, it keeps the recorded amplitudes."""
        return self.scattered - self.multiples

    def with_shot_table(self, shots: Array) -> "Result":
        """Return the result with a row in its report for each source. `shots` gives that of each trace."""
        known = self.surface_multiples if self.separated is None else self.separated
        removed = self.scattered - self.born if known is None else known
        scattered, removed = (x.reshape(len(shots), -1) for x in (self.scattered, removed))
        rows = measure_shots(shots, scattered, removed, self.report.figures, bool(self.settings.adaptation))
        return replace(self, report=replace(self.report, shots=rows))

    def __repr__(self) -> str:
        return f"Result(shape={self.born.shape}, verdict={self.report.verdict!r})"
