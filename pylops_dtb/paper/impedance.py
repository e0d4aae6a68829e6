"""Direct estimates of the impedance, from the coefficients of a single trace's ROM."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core import DataWarning, InputError
from ..core.checks import Array, finite_array
from ..rom import ROM

_SETTLED = 0.05  # the spread of the late reference steps, over the last, up to which they define a grid


@dataclass(frozen=True, eq=False)
class StaggeredGrid:
    """Two interlaced grids in one-way travel time: 0 = T₁ < T̂₁ < T₂ < … < T̂_n < T_(n+1).

    Attributes
    ----------
    primary, dual : numpy.ndarray
        The n + 1 points T_j and the n points T̂_j, in s.
    """

    primary: Array
    dual: Array


@dataclass(frozen=True, eq=False)
class ImpedanceEstimate:
    """The impedance over its value at the surface, on a staggered grid.

    Called with travel times in s, it gives the piecewise constant function that keeps each value up to the
    next point of either grid.

    Attributes
    ----------
    grid : StaggeredGrid
        Where the values lie.
    primary, dual : numpy.ndarray
        σ_j = γ̂⁰_j / γ̂_j at the first n primary points, and σ̂_j = γ_j / γ⁰_j at the dual points.
    """

    grid: StaggeredGrid
    primary: Array
    dual: Array

    def __call__(self, times: ArrayLike) -> Array:
        starts = np.column_stack([self.grid.primary[:-1], self.grid.dual]).ravel()
        values = np.column_stack([self.primary, self.dual]).ravel()
        return values[np.searchsorted(starts[1:], finite_array(times, "times"), side="right")]


def impedance_estimate(rom: ROM, reference: ROM) -> ImpedanceEstimate:
    """The impedance below one sensor, read off its ROM with no iteration.

    Parameters
    ----------
    rom : ROM
        Of one trace, m = 1, with `tau` in s. The pulse must reach down to zero frequency.
    reference : ROM
        Of the same pulse in a medium of constant impedance, that at the surface.

    Notes
    -----
    The paper puts σ_j at (j − 1)τ. A pulse of finite width shifts the grid by a part of τ, which leaves an
    error of O(τ). Here the dual points are spaced by the reference's own γ̂⁰_j, scaled to end at τ, and the
    primary points lie midway. The error is then O(τ²) in a smooth medium.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, Inverse Problems 34, 065008 (2018), arXiv:1704.08375.

    Examples
    --------
    >>> z = np.arange(0, 300, 4.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=4)
    >>> experiment = paper.Experiment([[0.0]], tau=0.005, n=20)
    >>> model = Model(2000, 2e6 * (1.5 + 0.5 * np.tanh((z - 80) / 20)), spacing=4)  # it doubles
    >>> roms = [rom.ROM(experiment.samples(medium), experiment.tau) for medium in (model, background)]
    >>> round(float(paper.impedance_estimate(*roms)(0.08)), 1)
    2.0
    """
    if not (isinstance(rom, ROM) and isinstance(reference, ROM)):
        raise InputError("Expected two ROMs. Build each from its even samples with rom.ROM(D, tau).")
    if rom.m != 1 or (reference.n, reference.m, reference.tau) != (rom.n, 1, rom.tau):
        raise InputError(f"Expected single traces with the same n and tau, not {rom!r} and {reference!r}.")
    masses = reference.gamma_hat.ravel()
    steps = masses / masses[-1]
    if (spread := np.ptp(steps[rom.n // 2 :])) > _SETTLED:
        warnings.warn(
            f"The reference's grid steps still vary by {spread:.0%} in the second half of the record, so the "
            "estimates may miss the impedance's trend, and are put on a uniform grid. Use a pulse that "
            "reaches zero frequency, and a reference of constant impedance.",
            DataWarning,
            stacklevel=2,
        )
        steps = np.r_[0.5, np.ones(rom.n - 1)]
    dual = rom.tau * steps.cumsum()
    grid = StaggeredGrid(np.r_[0, (dual[:-1] + dual[1:]) / 2, dual[-1] + rom.tau / 2], dual)
    return ImpedanceEstimate(grid, masses / rom.gamma_hat.ravel(), (rom.gamma / reference.gamma).ravel())
