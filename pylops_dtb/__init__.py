"""The Data-to-Born transform for PyLops and Devito."""

from .core import DataWarning, InputError, Model, Survey, ricker
from .core.jobs import use_mpi
from .modelling import simulate
from .operators import DataToBorn
from .pipeline import Report, Result, Settings

__all__ = [
    "DataToBorn",
    "DataWarning",
    "InputError",
    "Model",
    "Report",
    "Result",
    "Settings",
    "Survey",
    "ricker",
    "simulate",
    "use_mpi",
]
