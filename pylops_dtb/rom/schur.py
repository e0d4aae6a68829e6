"""Even samples to reflection coefficients, by the block Schur algorithm."""

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from .matrices import symmetric


class NotPassiveError(InputError):
    """The samples up to number `sample` fit no passive medium."""

    def __init__(self, sample: int) -> None:
        super().__init__(
            f"The samples fit no passive medium from sample {sample} on: their mass matrix is not "
            "positive definite. Raise `loading`, or check that the pulse has zero phase."
        )
        self.sample = sample


def peel(down: Array, up: Array) -> Array:
    """The reflection coefficients K of the layers that turn the wave `down` into the wave `up`.

    Both waves and the result are shaped ``(count, m, m)``.
    """
    count, m, _ = up.shape
    u, v = (wave.transpose(1, 0, 2).reshape(m, count * m) for wave in (down, up))
    coefficients = np.empty((count, m, m))
    for k in range(count):
        # K is symmetric in exact arithmetic, but forcing that here makes the recursion blow up.
        coefficients[k] = np.linalg.solve(u[:, :m].T, v[:, :m].T).T
        left, s, right = np.linalg.svd(coefficients[k])
        if not s[0] < 1:
            raise NotPassiveError(k + 1)
        u, v = right @ u, left.T @ v
        scale = np.sqrt((1 - s) / (1 + s))[:, None]
        even, odd = (u + v) * (scale / 2), (u - v) / (2 * scale)
        u, v = right.T @ (even + odd)[:, :-m], left @ (even - odd)[:, m:]
    return symmetric(coefficients)
