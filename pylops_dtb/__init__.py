"""The Data-to-Born transform for PyLops and Devito."""

from .core import DataWarning, InputError, Model, Survey, ricker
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
]
