"""The reduced order model as an object."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Array, frozen, one_of, positive_number
from ..core.errors import InputError
from ..core.memory import require_memory
from .blocks import chebyshev_waves
from .dense import dense_propagator, positive_root
from .factor import Stieltjes, chain_rule, cholesky_factor, lanczos_factor, propagator_of
from .geronimus import schur_propagator
from .linearisation import Layers, find_layers
from .matrices import symmetric
from .samples import METHODS, checked_loading, checked_samples, loaded

GAUGES = ("symmetric", "lanczos")


class ROM:
    r"""The reduced order model that matches 2n even samples of m sensors.

    Parameters
    ----------
    D : array_like
        Even samples, shaped ``(2n, m, m)``.
    tau : float, optional
        The step τ between them. It sets the units of `factor` and `gamma`, and nothing else.
    method : {"schur", "paper"}, optional
        The route: the block Schur algorithm in O(m³n²), or the paper's Cholesky factorisation of the mass
        matrix in O(m³n³). Both give the same model.
    gauge : {"symmetric", "lanczos"}, optional
        The basis within each block. ``"symmetric"`` is the paper's Q = I, in which both Cholesky factors
        have symmetric diagonal blocks. ``"lanczos"`` is that of its Appendix B. For m = 1 they are the same.
    loading : float, optional
        ε, where ε‖D[0]‖₂ is added to the diagonal of sample 0. Arrays in 2-D and 3-D need some.

    Attributes
    ----------
    n, m : int
        The number of blocks, and their size.
    D : numpy.ndarray
        The even samples that the model matches, ``(2n, m, m)``: symmetric, and with their loading.

    Raises
    ------
    InputError
        If the samples fit no passive medium, or the paper's route would not fit in memory.

    Notes
    -----
    With :math:`T_j` the Chebyshev polynomials, the propagator :math:`\tilde{\mathcal P}`, its factor
    :math:`\tilde L` and the sensor matrix :math:`\tilde b` satisfy

    .. math:: D_j = \tilde b^T T_j(\tilde{\mathcal P})\, \tilde b, \qquad
              \tilde{\mathcal P} = I - \frac{\tau^2}{2} \tilde L \tilde L^T, \qquad j < 2n.

    Only blocks are stored. The matrices of order mn are put together when they are asked for.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, "Untangling the nonlinearity in inverse scattering with
       data-driven reduced order models", Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    One echo of 0.3 after four steps, with its multiples under a rigid top, is one reflection coefficient.

    >>> D = np.zeros((10, 1, 1))
    >>> D[::4, 0, 0] = 1, 0.3, 0.3**2
    >>> abs(ROM(D).K).round(3).ravel()
    array([0. , 0. , 0. , 0.3, 0. , 0. , 0. , 0. , 0. ])
    """

    def __init__(
        self,
        D: ArrayLike,
        tau: float = 1.0,
        *,
        method: str = "schur",
        gauge: str = "symmetric",
        loading: float = 0.0,
    ) -> None:
        one_of(method, "method", METHODS)
        one_of(gauge, "gauge", GAUGES)
        samples = checked_samples(D, "D")
        if len(samples) % 2:
            raise InputError(f"A ROM matches 2n samples, but there are {len(samples)}. Drop the last one.")
        self.tau, self.gauge = positive_number(tau, "tau"), gauge
        self.n, self.m = len(samples) // 2, samples.shape[-1]
        self.D = samples = frozen(loaded(samples, checked_loading(loading), samples))
        propagator = dense_propagator(samples) if method == "paper" else schur_propagator(samples)
        # The factor exists if no eigenvalue is above 1. A passive medium has none below −1 either.
        cholesky_factor(propagator.affine(-1.0), self.tau)
        self._root = positive_root(samples[0], sample=0)
        self._factor = cholesky_factor(propagator, self.tau)
        if gauge == "lanczos":
            self._factor = lanczos_factor(self._factor, self._root)
        self._propagator = propagator_of(self._factor, self.tau)

    @property
    def propagator(self) -> Array:
        """The symmetric, block tridiagonal matrix that steps a wave by τ, ``(mn, mn)``."""
        self._require_matrices(1)
        return self._propagator.dense()

    @property
    def factor(self) -> Array:
        """The block lower bidiagonal L̃, ``(mn, mn)``, in units of 1/τ. It is nearly linear in ln σ."""
        self._require_matrices(1)
        return self._factor.dense()

    @property
    def sensor(self) -> Array:
        """The sensor matrix b̃, ``(mn, m)``: the root of sample 0, above zeros."""
        return np.pad(self._root, ((0, (self.n - 1) * self.m), (0, 0)))

    @property
    def gamma(self) -> Array:
        """The coefficients γ_j, ``(n, m, m)``: inverse Gram matrices of the orthogonalised dual snapshots."""
        return Stieltjes.of(self._factor, self._root).gamma

    @property
    def gamma_hat(self) -> Array:
        """The coefficients γ̂_j, ``(n, m, m)``: the same for the orthogonalised primary snapshots."""
        return Stieltjes.of(self._factor, self._root).gamma_hat

    @property
    def K(self) -> Array:
        """The reflection coefficients, ``(2n − 1, m, m)``. Entry k is the layer at two-way time (k + 1) τ.

        They are symmetric, have norms under 1, and depend on neither the route nor the gauge.
        """
        return frozen(self._layers.coefficients)

    @property
    def kappa(self) -> Array:
        """κ = artanh K, ``(2n − 1, m, m)``. It is nearly linear in ln σ. The transform linearises in it."""
        return frozen(self._layers.kappa)

    @cached_property
    def _layers(self) -> Layers:
        return find_layers(self.D, 0.0)

    def samples(self) -> Array:
        """The 2n even samples that the model predicts. They equal `D`, but for rounding."""
        return symmetric(self._root @ self._top_blocks())

    def snapshots(self) -> tuple[Array, Array]:
        """The model's own first n primary and dual snapshots, side by side in two ``(mn, mn)`` matrices.

        They are block upper triangular, and are the R and S in P = V R and U = W S, where P and U hold the
        medium's snapshots and V and W their orthonormal forms. R is the Cholesky factor of the mass matrix.
        """
        self._require_matrices(5)
        order = self.n * self.m
        primary = np.stack(list(chebyshev_waves(self._propagator, self._root, self.n)), axis=2)
        # U_j = U_(j−1) + τ Lᵀ P_j, and the first step, from t = 0 to τ/2, is half as long.
        integral = self.tau * (primary.cumsum(axis=2) - primary[:, :, :1] / 2)
        return primary.reshape(order, order), self.factor.T @ integral.reshape(order, order)

    def born(self, reference: "ROM") -> Array:
        """The scattered Born samples, ``(2n, m, m)``, from the paper's linearisation in L̃ about `reference`.

        The paper takes sample 0 to be the same in both media. Here the sensor matrix is linearised too.
        """
        if not isinstance(reference, ROM) or reference._kind != self._kind:
            raise InputError(f"The reference must be built like this {self!r}, but it is {_name(reference)}.")
        root = reference._root
        deep = root @ chain_rule(self._factor, reference._factor, self.tau) @ root
        return symmetric(deep + 2 * (self._root - root) @ reference._top_blocks())

    @property
    def _kind(self) -> tuple[int, int, float, str]:
        return self.n, self.m, self.tau, self.gauge

    def _top_blocks(self) -> Array:
        waves = chebyshev_waves(self._propagator, self._root, 2 * self.n)
        return np.array([wave[0].copy() for wave in waves])

    def _require_matrices(self, count: int) -> None:
        order = self.n * self.m
        require_memory(8.0 * count * order**2, f"A full matrix of order {order}", "Use fewer samples.")

    def __repr__(self) -> str:
        return f"ROM(n={self.n}, m={self.m}, tau={self.tau!r}, gauge={self.gauge!r})"


def _name(value: object) -> str:
    return repr(value) if isinstance(value, ROM) else f"a {type(value).__name__}"
