"""Velocities for migration, from primaries: spectra along the line, picks on them, and Dix's inversion."""

from .analysis import VelocityPicks, pick_velocities

__all__ = ["VelocityPicks", "pick_velocities"]
