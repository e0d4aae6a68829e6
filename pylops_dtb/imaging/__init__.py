"""Images from Born data."""

from .migrate import migrate

__all__ = ["migrate"]
