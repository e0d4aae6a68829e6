"""The Data-to-Born transform for PyLops and Devito."""

from .core import DataWarning, InputError, Model, Survey, ricker

__all__ = ["DataWarning", "InputError", "Model", "Survey", "ricker"]
