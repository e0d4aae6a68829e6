"""The Data-to-Born transform on the paper's even samples."""

from numpy.typing import ArrayLike

from ..core.checks import Array, finite_array, finite_number, one_of
from ..core.errors import InputError
from .linearisation import schur_born
from .matrices import symmetric


def data_to_born(D: ArrayLike, D0: ArrayLike, method: str = "schur", loading: float = 0.0) -> Array:
    """The scattered Born part of even samples.

    Parameters
    ----------
    D, D0 : array_like
        Even samples of the data and of the reference, shaped ``(2n, m, m)``.
    method : {"schur"}
        The route to the reduced order model.
    loading : float, optional
        ε, where ε‖D0[0]‖₂ is added to the diagonal of sample 0 of both. Arrays in 2-D and 3-D need some.

    Returns
    -------
    numpy.ndarray
        The Born samples less the reference, shaped like `D`.
    """
    one_of(method, "method", ("schur",))
    data, reference = checked_samples(D, "D"), checked_samples(D0, "D0")
    if data.shape != reference.shape:
        raise InputError(f"D has shape {data.shape} but D0 has shape {reference.shape}.")
    if finite_number(loading, "loading") < 0:
        raise InputError(f"loading must not be negative, but it is {loading:g}.")
    return schur_born(data, reference, loading)


def checked_samples(values: ArrayLike, name: str) -> Array:
    """Even samples as symmetric float64 matrices."""
    samples = finite_array(values, name)
    if samples.ndim != 3 or samples.shape[1] != samples.shape[2] or len(samples) < 2:
        raise InputError(f"{name} must be shaped (2n, m, m), time first, not {samples.shape}.")
    return symmetric(samples.astype(float, copy=False))
