"""What every layer shares: the medium, the survey, wavelets and errors."""

from .errors import DataWarning, InputError, SetupError
from .model import Model
from .survey import Survey
from .wavelet import ricker

__all__ = ["DataWarning", "InputError", "Model", "SetupError", "Survey", "ricker"]
