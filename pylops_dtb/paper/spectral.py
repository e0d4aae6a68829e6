"""The spectrally matched ROM of a 1-D medium, its grid, and inversion on that grid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import hessenberg
from scipy.optimize.elementwise import find_root

from ..core import InputError, Model
from ..core.checks import Array, finite_array, frozen, positive_number, whole_number
from ..rom.blocks import Bidiagonal
from ..rom.factor import Stieltjes
from .impedance import ImpedanceEstimate, StaggeredGrid


@dataclass(frozen=True, init=False, eq=False, repr=False)
class SpectralROM:
    """The three-point scheme whose n modes are the lowest n of a medium. Immutable.

    The medium is rigid at the surface, and its pressure is zero at the travel time T_ℓ.

    Parameters
    ----------
    eigenvalues : array_like
        λ_j = ω_j² in 1/s², rising.
    weights : array_like
        ζ_j in 1/s: the square of each normalised mode at the surface, where the impedance is taken as 1.
    travel_time : float
        T_ℓ in s, one way.

    Attributes
    ----------
    factor : numpy.ndarray
        The lower bidiagonal L̃, ``(n, n)``, in 1/s. L̃ L̃ᵀ has the eigenvalues, and the squared first
        entries of its eigenvectors are γ̂₁ times the weights.
    gamma, gamma_hat : numpy.ndarray
        Its coefficients γ_j and γ̂_j, ``(n,)``, in s.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> uniform = Model(2000, np.full(101, 2e6), spacing=4)
    >>> paper.SpectralROM.from_model(uniform, 4).impedance().primary.round(2).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """

    eigenvalues: Array
    weights: Array
    travel_time: float
    factor: Array
    gamma: Array
    gamma_hat: Array

    def __init__(self, eigenvalues: ArrayLike, weights: ArrayLike, travel_time: float) -> None:
        values, zeta = _checked_measure(eigenvalues, weights)
        object.__setattr__(self, "travel_time", positive_number(travel_time, "travel_time"))
        factor = _lanczos(np.sqrt(values), zeta)
        # A truncated measure does not sum to one: its sum is 1/γ̂₁.
        roots = Stieltjes.of(factor, np.sqrt([[zeta.sum()]]))
        arrays = {"eigenvalues": values, "weights": zeta, "factor": factor.dense()}
        arrays |= {"gamma": roots.gamma.ravel(), "gamma_hat": roots.gamma_hat.ravel()}
        for name, array in arrays.items():
            object.__setattr__(self, name, frozen(array))

    @classmethod
    def from_model(cls, model: Model, n: int) -> "SpectralROM":
        """The ROM of a 1-D `model` that ends at its last grid point.

        Each grid point stands for a layer that reaches halfway to its neighbours, and the modes of those
        layers are exact. A smooth medium needs many more grid points than `n`.
        """
        if not isinstance(model, Model) or model.ndim != 1:
            raise InputError(f"The spectrally matched ROM needs a 1-D Model, not {model!r}.")
        (z,) = model.axes
        thickness = np.diff(np.r_[0, (z[:-1] + z[1:]) / 2, z[-1]].clip(0))
        below = thickness > 0
        if not below.any():
            raise InputError("The model has no depth: its last grid point lies on the surface.")
        times, sigma = (thickness / model.velocity)[below], model.impedance[below]
        omega, weights = _modes(times, sigma / sigma[0], whole_number(n, "n", 1))
        return cls(omega**2, weights, times.sum())

    @property
    def grid(self) -> StaggeredGrid:
        """The spectrally matched grid, whose steps are the γ⁰_j and γ̂⁰_j of constant impedance."""
        steps = self._uniform()
        return StaggeredGrid(np.r_[0, steps.gamma.cumsum()], steps.gamma_hat.cumsum())

    def impedance(self) -> ImpedanceEstimate:
        """The impedance on `grid`. In a smooth medium it converges to the true one as n grows."""
        steps = self._uniform()
        return ImpedanceEstimate(self.grid, steps.gamma_hat / self.gamma_hat, self.gamma / steps.gamma)

    def _uniform(self) -> "SpectralROM":
        n, length = len(self.eigenvalues), self.travel_time
        return SpectralROM((np.pi * (np.arange(n) + 0.5) / length) ** 2, np.full(n, 2 / length), length)

    def __repr__(self) -> str:
        return f"SpectralROM(n={len(self.eigenvalues)}, travel_time={self.travel_time:g})"


def _checked_measure(eigenvalues: ArrayLike, weights: ArrayLike) -> tuple[Array, Array]:
    values, zeta = frozen(finite_array(eigenvalues, "eigenvalues")), frozen(finite_array(weights, "weights"))
    if values.ndim != 1 or values.shape != zeta.shape:
        raise InputError(f"eigenvalues and weights must both be (n,), not {values.shape} and {zeta.shape}.")
    if (gaps := np.diff(values, prepend=0)).min() <= 0:
        j = int(np.argmax(gaps <= 0))
        raise InputError(f"eigenvalues must be positive and rise, but number {j} is {values[j]:g}.")
    if zeta.min() <= 0:
        raise InputError(f"weights must be positive, but the least is {zeta.min():g}.")
    return values, zeta


def _lanczos(omega: Array, weights: Array) -> Bidiagonal:
    """The L̃ with singular values `omega`. Its entries, in turn, make the Jacobi matrix of the measure at ±ω.

    Householder reflections give the matrix of the Lanczos recursion without its loss of orthogonality.
    """
    arrow = np.diag(np.r_[0, omega, -omega])
    arrow[0, 1:] = arrow[1:, 0] = np.sqrt(np.tile(weights, 2))
    entries = abs(np.diag(hessenberg(arrow), -1))[1:, None, None]
    return Bidiagonal(-entries[::2], entries[1::2])


def _modes(times: Array, sigma: Array, n: int) -> tuple[Array, Array]:
    """The lowest n frequencies of a stack of layers, and their weights."""
    # Mode j ends at the phase (j − ½)π, and no interface turns the phase by more than this.
    slack = abs(np.diff(np.log(sigma))).sum() / 2 + 0.1
    aims = np.pi * (np.arange(n) + 0.5)
    bracket = np.maximum(aims - slack, 0) / times.sum(), (aims + slack) / times.sum()
    omega = find_root(lambda w, aim: _shoot(w, times, sigma)[0] - aim, bracket, args=(aims,)).x
    return omega, 1 / _shoot(omega, times, sigma)[1]


def _shoot(omega: Array, times: Array, sigma: Array) -> tuple[Array, Array]:
    """The Prüfer phase θ at the bottom, where p = r cos θ starts from 1, and ∫ p²/σ if this is a mode."""
    phase, power, norm = np.zeros_like(omega), np.ones_like(omega), np.zeros_like(omega)
    for time, impedance, ratio in zip(times, sigma, np.r_[sigma[1:] / sigma[:-1], 1], strict=True):
        phase += omega * time
        norm += power * time / (2 * impedance)  # A mode holds half its energy in the pressure.
        cos, sin = np.cos(phase), np.sin(phase)
        phase += np.arctan((ratio - 1) * sin * cos / (cos**2 + ratio * sin**2))
        power *= cos**2 + (ratio * sin) ** 2
    return phase, norm
