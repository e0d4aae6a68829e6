"""Acoustic modelling with Devito: records, wavefields and Green's functions."""

from .shots import simulate

__all__ = ["simulate"]
