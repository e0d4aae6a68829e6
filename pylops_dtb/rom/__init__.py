"""Reduced order models of even samples. Nothing here knows of seconds, files or Devito."""

from .reduced import ROM
from .transform import data_to_born

__all__ = ["ROM", "data_to_born"]
