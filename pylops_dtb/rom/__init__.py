"""Reduced order models of even samples. Nothing here knows of seconds, files or Devito."""

from .transform import data_to_born

__all__ = ["data_to_born"]
