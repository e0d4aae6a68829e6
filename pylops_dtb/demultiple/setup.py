"""What the user declares about a record."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any

from ..core.checks import SURFACES, Array, finite_number, one_of, positive_number
from ..core.errors import InputError
from ..core.remedies import Option
from ..core.wavelet import checked_wavelet

_DIRECT = ("present", "muted", "subtracted")


@dataclass(frozen=True, eq=False)
class Setup:
    """The arguments of `DataToBorn` that describe the record. The positions are checked by the caller."""

    dt: float
    wav: Array | None
    surface: str
    t0: float = 0.0
    wavcenter: int = 0
    sensors: Array | None = None
    receivers: Array | None = None
    direct: str = "present"
    fit_wavelet: bool = False
    preprocess: Any = None
    lead: int = 0  # Samples by which the reference starts before the data.
    spreading: str = "line"

    def __post_init__(self) -> None:
        one_of(self.surface, "surface", SURFACES)
        one_of(self.direct, "direct", _DIRECT)
        one_of(self.spreading, "spreading", ("line", "point"))
        one_of(self.fit_wavelet, "fit_wavelet", (False, True))
        object.__setattr__(self, "dt", positive_number(self.dt, "dt"))
        object.__setattr__(self, "t0", finite_number(self.t0, "t0"))
        if self.wav is not None:
            object.__setattr__(self, "wav", checked_wavelet(self.wav, self.wavcenter))

    @property
    def delay(self) -> float:
        """The sample of the record at which sample 0 of the wavelet lies."""
        return -self.wavcenter - self.t0 / self.dt

    def from_wavelet_start(self) -> "Setup":
        """Set the `lead` so that a reference starts with its wavelet, or else with the data."""
        return replace(self, lead=max(ceil(-self.delay - 1e-6), 0))


def check_submerged(surface: str, sources: float, receivers: float) -> None:
    """Refuse a line whose usual depth of `sources` or of `receivers` is that of a free surface."""
    if surface == "free" and 0 in (sources, receivers):
        raise InputError(
            "The sources or the receivers lie on the free surface, where the pressure is zero. Give their "
            f"true depths, or use {Option('surface', 'rigid')}."
        )
