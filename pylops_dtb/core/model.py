"""The acoustic medium."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, finite_array, frozen, one_of
from .errors import InputError

_LIGHT, _VACUUM_IMPEDANCE = 299_792_458.0, 376.730_313  # m/s and Ω
_ABSOLUTE = 1e-3  # Relative values are about 1 or more; those in F/m or H/m lie far below this.


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """An acoustic medium on a regular grid. Immutable.

    The surface is z = 0 and the other edges are open. Past its grid, and up to the surface, the medium
    continues by its edge values.

    Parameters
    ----------
    velocity : array_like
        Wave speed c in m/s, shaped ``(nz,)``, ``(nx, nz)`` or ``(nx, ny, nz)``.
    impedance : array_like
        Density times velocity, σ, in kg/(m² s). Either this or `velocity` may be one number.
    spacing : float or sequence of float
        Grid step in m, the same for all axes or one for each.
    origin : sequence of float, optional
        Position of the first grid point in m, depth last. By default zero.

    Examples
    --------
    >>> water = Model(velocity=1500, impedance=np.full((30, 20), 1.5e6), spacing=12.5)
    >>> water.shape, float(water.axes[1][-1])
    ((30, 20), 237.5)
    """

    velocity: Array
    impedance: Array
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(
        self, velocity: ArrayLike, impedance: ArrayLike, spacing: ArrayLike, origin: ArrayLike | None = None
    ) -> None:
        speed, sigma = _positive(velocity, "velocity"), _positive(impedance, "impedance")
        if speed.ndim and sigma.ndim and speed.shape != sigma.shape:
            swapped = speed.shape == sigma.shape[::-1]
            hint = " One of them has its axes swapped; depth goes last." if swapped else ""
            raise InputError(f"velocity has shape {speed.shape} but impedance has shape {sigma.shape}.{hint}")
        speed, sigma = np.broadcast_arrays(speed, sigma)
        if not 1 <= speed.ndim <= 3:
            raise InputError(f"A model is shaped (nz,), (nx, nz) or (nx, ny, nz), not {speed.shape}.")
        steps = _positive(spacing, "spacing")
        steps = np.full(speed.ndim, steps) if steps.ndim == 0 else steps
        corner = np.zeros(speed.ndim) if origin is None else np.atleast_1d(finite_array(origin, "origin"))
        for name, values in (("spacing", steps), ("origin", corner)):
            if values.shape != (speed.ndim,):
                raise InputError(f"{name} needs one value for each of {speed.ndim} axes, not {values}.")
            object.__setattr__(self, name, tuple(float(value) for value in values))
        if self.origin[-1] + (speed.shape[-1] - 1) * self.spacing[-1] < 0:
            raise InputError("The whole model lies above the surface, z = 0. Depth is positive downwards.")
        object.__setattr__(self, "velocity", frozen(speed))
        object.__setattr__(self, "impedance", frozen(sigma))

    @classmethod
    def from_permittivity(
        cls,
        permittivity: ArrayLike,
        spacing: ArrayLike,
        origin: ArrayLike | None = None,
        *,
        permeability: ArrayLike = 1.0,
        field: str = "electric",
    ) -> Self:
        r"""The medium of lossless radar in 1-D or 2-D, where Maxwell's equations are the acoustic ones.

        Parameters
        ----------
        permittivity, permeability : array_like
            Relative to the vacuum's, shaped ``(nz,)`` or ``(nx, nz)``. Either may be one number.
        spacing, origin
            As for `Model`, in m. A survey's times stay in s.
        field : {"electric", "magnetic"}, optional
            The field that points along y, out of the model's plane, and that takes the pressure's place.
            Antennas that lie across the line record the electric one.

        Notes
        -----
        The velocity is :math:`1/\sqrt{\epsilon\mu}`. The impedance is :math:`\sqrt{\mu/\epsilon}` for the
        electric field, and its inverse for the magnetic one. A metal plate at z = 0 is a "free" surface for
        the first, and a "rigid" one for the second. A line current I(t) has the wavelet
        :math:`s = -\partial_t I / \epsilon`.

        Examples
        --------
        >>> sand = Model.from_permittivity([4.0, 4.0, 25.0], spacing=0.01)
        >>> (sand.velocity * 1e-9).round(3)  # m/ns
        array([0.15, 0.15, 0.06])
        """
        one_of(field, "field", ("electric", "magnetic"))
        epsilon, mu = _relative(permittivity, "permittivity"), _relative(permeability, "permeability")
        if epsilon.ndim and mu.ndim and epsilon.shape != mu.shape:
            raise InputError(f"permittivity has shape {epsilon.shape} but permeability has shape {mu.shape}.")
        if max(epsilon.ndim, mu.ndim) > 2:
            raise InputError(
                "In 3-D an electromagnetic wave is a vector, which a Model cannot carry. Give a section "
                "(nx, nz), or give DataToBorn records of several components from your own solver."
            )
        impedance = _VACUUM_IMPEDANCE * np.sqrt(mu / epsilon)
        return cls(
            _LIGHT / np.sqrt(epsilon * mu),
            impedance if field == "electric" else 1 / impedance,
            spacing,
            origin,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Grid points along each axis, depth last."""
        return self.velocity.shape

    @property
    def ndim(self) -> int:
        """Number of space dimensions."""
        return self.velocity.ndim

    @property
    def axes(self) -> tuple[Array, ...]:
        """Coordinates of the grid points along each axis, in m."""
        return tuple(
            o + h * np.arange(n) for o, h, n in zip(self.origin, self.spacing, self.shape, strict=True)
        )

    def __repr__(self) -> str:
        return f"Model(shape={self.shape}, spacing={self.spacing}, origin={self.origin})"


def _positive(values: ArrayLike, name: str) -> Array:
    array = finite_array(values, name)
    if array.min() <= 0:
        raise InputError(f"{name} must be positive everywhere, but its least value is {array.min():g}.")
    return array


def _relative(values: ArrayLike, name: str) -> Array:
    if np.iscomplexobj(values):
        raise InputError(f"{name} is complex, but a Model is lossless. Give its real part.")
    array = _positive(values, name).astype(float)
    if array.min() < _ABSOLUTE:
        raise InputError(
            f"{name} must be relative to the vacuum's, but its least value is {array.min():g}. Divide it by "
            "the vacuum's."
        )
    return array
