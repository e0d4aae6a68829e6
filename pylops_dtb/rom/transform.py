"""The Data-to-Born transform on the paper's even samples."""

from numpy.typing import ArrayLike

from ..core.checks import Array, one_of
from ..core.errors import InputError
from .linearisation import schur_born
from .reduced import ROM
from .samples import METHODS, checked_loading, checked_samples, loaded


def data_to_born(
    D: ArrayLike, D0: ArrayLike, method: str = "schur", loading: float = 0.0, *, gauge: str = "symmetric"
) -> Array:
    """The scattered Born part of even samples.

    Parameters
    ----------
    D, D0 : array_like
        Even samples of the data and of the reference, shaped ``(2n, m, m)``.
    method : {"schur", "paper"}, optional
        ``"schur"`` linearises in the reflection coefficients and costs O(m³n²). ``"paper"`` linearises in the
        factor L̃ of the `ROM`, costs O(m³n³), and needs an even number of samples.
    loading : float, optional
        ε, where ε‖D0[0]‖₂ is added to the diagonal of sample 0 of both. Arrays in 2-D and 3-D need some.
    gauge : {"symmetric", "lanczos"}, optional
        The gauge of L̃, as in `ROM`. Only the paper's route has a choice.

    Returns
    -------
    numpy.ndarray
        The Born samples less the reference, shaped like `D`.

    Raises
    ------
    InputError
        If the samples fit no passive medium, or the paper's route would not fit in memory.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, "Untangling the nonlinearity in inverse scattering with
       data-driven reduced order models", Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    A reflection of 0.3 becomes artanh 0.3, and its multiple goes:

    >>> D0, D = np.zeros((2, 6, 1, 1))
    >>> D0[0], D[::2, 0, 0] = 1, (1, 0.3, 0.3**2)
    >>> abs(rom.data_to_born(D, D0)).round(3).ravel().tolist()
    [0.0, 0.0, 0.31, 0.0, 0.0, 0.0]
    """
    one_of(method, "method", METHODS)
    data, reference = checked_samples(D, "D"), checked_samples(D0, "D0")
    if data.shape != reference.shape:
        raise InputError(f"D has shape {data.shape} but D0 has shape {reference.shape}.")
    loading = checked_loading(loading)
    if method == "schur":
        if gauge != "symmetric":
            raise InputError(f'gauge={gauge!r} needs method="paper". The Schur route has no choice of gauge.')
        return schur_born(data, reference, loading)
    rom, about = (ROM(loaded(d, loading, reference), method=method, gauge=gauge) for d in (data, reference))
    return rom.born(about)
