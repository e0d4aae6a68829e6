"""True Born amplitudes and an impedance model, by defect correction."""

from .refine import Refinement, refine

__all__ = ["Refinement", "refine"]
