"""Checking and loading even samples."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, finite_array, finite_number
from ..core.errors import InputError
from .linearisation import floor_of
from .matrices import symmetric

METHODS = ("schur", "paper")


def checked_samples(values: ArrayLike, name: str) -> Array:
    """Even samples as symmetric float64 matrices."""
    samples = finite_array(values, name)
    if samples.ndim != 3 or samples.shape[1] != samples.shape[2] or len(samples) < 2:
        hint = " Give a single trace as (2n, 1, 1)." if samples.ndim == 1 else ""
        raise InputError(f"{name} must be shaped (2n, m, m), time first, not {samples.shape}.{hint}")
    return symmetric(samples.astype(float, copy=False))


def checked_loading(loading: float) -> float:
    """`loading` as a float of at least zero."""
    if finite_number(loading, "loading") < 0:
        raise InputError(f"loading must not be negative, but it is {loading:g}.")
    return float(loading)


def loaded(samples: Array, loading: float, reference: Array) -> Array:
    """A copy of `samples` with `loading` times ‖reference[0]‖₂ added to the diagonal of sample 0."""
    copy = samples.copy()
    copy[0] += floor_of(reference, loading) * np.eye(samples.shape[-1])
    return copy
