"""The source and receiver ghosts of a flat surface."""

import numpy as np
from pylops import LinearOperator
from scipy.fft import dct, idct, irfft, next_fast_len, rfft

from ..core import InputError, Survey
from ..core.checks import MIRROR, Array, positive_number
from ..modelling.checks import check_buried

_SLACK = 0.02  # Of the spacing: how far a sensor may stand from its place on a regular, level line.


class Ghost(LinearOperator):
    r"""Add the source and receiver ghosts to singly scattered records that were modelled with no surface.

    ``Ghost(survey, velocity) @ Op`` makes PyLops' ``AcousticWave2D``, or a ``Kirchhoff`` of your own, fit the
    Born data of a survey under a free or rigid surface. `Born` and `kirchhoff` have their ghosts already.

    Parameters
    ----------
    survey : Survey
        Sensors, clock and surface. Sensors below the surface must stand evenly spaced along a level 2-D
        line, the same for all shots. Those on a rigid surface may stand anywhere.
    velocity : float
        Wave speed between the sensors and the surface, in m/s.

    Attributes
    ----------
    dims, dimsd : tuple of int
        The records' ``(ns, nr, nt)``.

    Notes
    -----
    Along the sources, and again along the receivers, each plane wave is multiplied by

    .. math:: 1 \pm e^{-2 i k_z d}, \qquad k_z = \sqrt{\omega^2 / c^2 - k_x^2},

    with :math:`d` their depth, plus for a rigid surface and minus for a free one. The records are taken as
    mirrored at the ends of the line, so the outermost traces are the least exact. Aliased waves get the ghost
    of a wrong angle.

    Examples
    --------
    On a rigid surface, source and receiver each coincide with their ghost:

    >>> survey = Survey([[0, 20], [0, 0]], dt=0.004, nt=50, wav=ricker(25, 0.004))
    >>> float((adapters.Ghost(survey, 1500) @ np.ones(survey.shape)).mean().round(6))
    4.0
    """

    def __init__(self, survey: Survey, velocity: float) -> None:
        if not isinstance(survey, Survey):
            raise InputError(f"survey must be a pylops_dtb.Survey, not {type(survey).__name__}.")
        velocity, mirror = positive_number(velocity, "velocity"), MIRROR[survey.surface]
        self._size = next_fast_len(2 * survey.nt, real=True)
        k = 2 * np.pi * np.fft.rfftfreq(self._size, survey.dt) / velocity
        self._scale, self._symbols = 1.0, {}
        for axis, (name, positions) in enumerate(
            (("sensors", survey.sensors), ("receivers", survey.receivers))
        ):
            check_buried(positions, name, survey.surface)
            if not mirror or not positions[-1].any():
                self._scale *= 1 + mirror
                continue
            kx, depth = _wavenumbers(positions, name), positions[-1].mean()
            if 4 * depth / velocity > survey.nt * survey.dt:
                raise InputError(
                    f"The ghost of the {name} comes {2 * depth / velocity:.3g} s late, in a record of "
                    f"{survey.nt * survey.dt:.3g} s. Check that velocity is in m/s and depths in m."
                )
            # This branch of the root makes evanescent waves decay.
            kz = np.sqrt(k**2 - kx[:, None] ** 2 + 0j).conj()
            self._symbols[axis] = np.expand_dims(1 + mirror * np.exp(-2j * kz * depth), 1 - axis)
        super().__init__(dtype=np.dtype(float), dims=survey.shape, dimsd=survey.shape, name="Gh")

    def _matvec(self, x: Array) -> Array:
        return self._filtered(x, self._symbols)

    def _rmatvec(self, x: Array) -> Array:
        return self._filtered(x, {axis: symbol.conj() for axis, symbol in self._symbols.items()})

    def _filtered(self, x: Array, symbols: dict[int, Array]) -> Array:
        if np.iscomplexobj(x):
            return self._filtered(x.real, symbols) + 1j * self._filtered(x.imag, symbols)
        if not symbols:
            return self._scale * x.ravel()
        spectra = rfft(x.reshape(self.dims), self._size)
        for axis, symbol in symbols.items():
            spectra = idct(symbol * dct(spectra, axis=axis, norm="ortho"), axis=axis, norm="ortho")
        return self._scale * irfft(spectra, self._size)[..., : self.dims[-1]].ravel()


def _wavenumbers(positions: Array, name: str) -> Array:
    """Those of the cosine transform along a regular line, in rad/m. In 1-D every wave is vertical."""
    spreads = positions.reshape(len(positions), -1, positions.shape[-1])
    count = spreads.shape[-1]
    if len(positions) == 1 and np.ptp(positions) == 0:
        return np.zeros(count)
    if len(positions) != 2 or count < 2 or np.ptp(spreads, axis=1).any():
        raise InputError(
            f"The ghost of buried {name} depends on the angle, which takes a fixed 2-D line of them to tell, "
            f"but they are shaped {positions.shape}. Born and adapters.kirchhoff take any geometry."
        )
    x, z = spreads[:, 0]
    step = abs(x[-1] - x[0]) / (count - 1)
    astray = max(abs(x - np.linspace(x[0], x[-1], count)).max(), abs(z - z.mean()).max())
    if not astray < _SLACK * step:
        raise InputError(
            f"The ghost needs the {name} in order, evenly spaced and at one depth, but one is {astray:.3g} m "
            "from its place on such a line. Born and adapters.kirchhoff take any geometry."
        )
    return np.pi * np.arange(count) / (count * step)
