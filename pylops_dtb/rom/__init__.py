"""Reduced order models of even samples. Nothing here knows of seconds, files or Devito."""

from .dense import block_cholesky, mass_matrix, stiffness_matrix
from .reduced import ROM
from .transform import data_to_born

__all__ = ["ROM", "block_cholesky", "data_to_born", "mass_matrix", "stiffness_matrix"]
