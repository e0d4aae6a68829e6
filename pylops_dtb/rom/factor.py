"""The block bidiagonal factor L of the ROM propagator, its coefficients γ and γ̂, and the chain rule."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from .blocks import Bidiagonal, Tridiagonal, chebyshev_waves
from .dense import positive_root
from .geronimus import orthogonal_part
from .matrices import symmetric


def cholesky_factor(propagator: Tridiagonal, tau: float) -> Bidiagonal:
    """L with L Lᵀ = ξ(propagator) = 2 (I − propagator) / τ², and negative definite diagonal blocks."""
    xi = propagator.affine(-2 / tau**2, 2 / tau**2)
    diagonal, below = np.empty_like(xi.diagonal), np.empty_like(xi.below)
    for k, block in enumerate(xi.diagonal):
        if k:
            below[k - 1] = np.linalg.solve(diagonal[k - 1], xi.below[k - 1].T).T
            block = block - below[k - 1] @ below[k - 1].T
        diagonal[k] = -positive_root(block, sample=2 * k + 1)
    return Bidiagonal(diagonal, below)


def propagator_of(factor: Bidiagonal, tau: float) -> Tridiagonal:
    """I − τ² L Lᵀ / 2."""
    return factor.symmetric_product(factor).affine(-(tau**2) / 2, 1.0)


@dataclass(frozen=True, eq=False)
class Stieltjes:
    """The coefficients of a factor L, as γ̂_j = H_j H_jᵀ and γ_j⁻¹ = G_j G_jᵀ.

    The paper's Appendix B recurs on γ and γ̂ themselves, which squares their condition number and subtracts
    large matrices. The same equations, written for the roots H and G, need only products.
    """

    primary: Array  # H
    dual: Array  # G

    @classmethod
    def of(cls, factor: Bidiagonal, sensor: Array) -> "Stieltjes":
        """From a factor in any gauge, and the top block of its sensor matrix."""
        primary = np.empty_like(factor.diagonal)
        primary[0] = np.linalg.inv(sensor)
        for j, below in enumerate(factor.below):
            primary[j + 1] = -np.linalg.solve(below.T, (primary[j] @ factor.diagonal[j]).T).T
        return cls(primary, -primary @ factor.diagonal)

    @property
    def gamma(self) -> Array:
        root = np.linalg.inv(self.dual)
        return symmetric(root.mT @ root)

    @property
    def gamma_hat(self) -> Array:
        return symmetric(self.primary @ self.primary.mT)

    @property
    def rotations(self) -> Array:
        """The paper's Q_j, which turn the primary basis into that of the block Lanczos recursion."""
        return orthogonal_part(self.primary)


def lanczos_factor(factor: Bidiagonal, sensor: Array) -> Bidiagonal:
    """`factor` in the gauge whose blocks are −(γ̂_j)^(−½) (γ_j)^(−½) and (γ̂_(j+1))^(−½) (γ_j)^(−½)."""
    roots = Stieltjes.of(factor, sensor)
    left, right = roots.rotations, orthogonal_part(roots.dual).mT
    return Bidiagonal(left @ factor.diagonal @ right, left[1:] @ factor.below @ right[:-1])


def chain_rule(factor: Bidiagonal, reference: Bidiagonal, tau: float) -> Array:
    """d/dε of E₁ᵀ T_j(I − τ² L Lᵀ / 2) E₁ for j < 2n, at ε = 0 on L = reference + ε (factor − reference)."""
    n, m, _ = reference.diagonal.shape
    propagator = propagator_of(reference, tau)
    change = (factor - reference).symmetric_product(reference).affine(-(tau**2))
    derivative = np.zeros((2 * n, m, m))
    earlier = z = np.zeros((n, m, m))
    for j, wave in enumerate(chebyshev_waves(propagator, np.eye(m), 2 * n - 1)):
        earlier, z = z, (2 if j else 1) * (propagator @ z + change @ wave) - earlier
        derivative[j + 1] = z[0]
    return derivative
