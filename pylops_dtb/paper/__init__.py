"""The objects of the paper that the transform does not need: snapshots, impedance estimates and grids."""

from .experiment import Experiment
from .impedance import ImpedanceEstimate, StaggeredGrid, impedance_estimate
from .spectral import SpectralROM
from .waves import Snapshots, sensor_functions, snapshots

__all__ = [
    "Experiment",
    "ImpedanceEstimate",
    "Snapshots",
    "SpectralROM",
    "StaggeredGrid",
    "impedance_estimate",
    "sensor_functions",
    "snapshots",
]
