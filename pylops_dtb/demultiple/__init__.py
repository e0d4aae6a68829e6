"""The steps from a user's record to Born data, in order."""

from .qc.report import Report
from .result import Result
from .settings import Settings

__all__ = ["Report", "Result", "Settings"]
