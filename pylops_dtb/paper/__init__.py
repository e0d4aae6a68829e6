"""The objects of the paper that the transform does not need: snapshots, impedance estimates and grids."""

from .impedance import ImpedanceEstimate, StaggeredGrid, impedance_estimate
from .spectral import SpectralROM

__all__ = ["ImpedanceEstimate", "SpectralROM", "StaggeredGrid", "impedance_estimate"]
