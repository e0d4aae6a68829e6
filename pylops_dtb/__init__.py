"""The Data-to-Born transform for PyLops and Devito."""

from .core import DataWarning, InputError, Model, Survey, ricker
from .core.jobs import use_mpi
from .imaging import migrate
from .modelling import simulate
from .operators import Born, BornWithVelocity, DataToBorn
from .pipeline import Report, Result, Settings

__all__ = [
    "Born",
    "BornWithVelocity",
    "DataToBorn",
    "DataWarning",
    "InputError",
    "Model",
    "Report",
    "Result",
    "Settings",
    "Survey",
    "migrate",
    "ricker",
    "simulate",
    "use_mpi",
]
