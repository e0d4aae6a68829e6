"""Images straight from the reduced order model, with no migration."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len

from ..core import InputError, Model, Survey
from ..core.checks import Array, one_of, real_array
from ..core.memory import require_memory
from ..core.taper import ramp
from ..demultiple import Settings
from ..demultiple.internal.even_samples import EvenSamples
from ..demultiple.run.cost import samples_in_step
from ..demultiple.wavelet.zero_phase import support
from ..modelling.checks import check_experiment
from ..modelling.snapshots import even_snapshots
from ..operators import DataToBorn
from ..rom import ROM
from .migrate import wavelength

# The power of the pulse's spectrum f̂ with which the background is lit. The snapshots of the theory have ½.
# Backprojection whitens them twice over, so it takes f̂ itself, which keeps noise at the band's edges out.
_POWER = {"backprojection": 1.0, "internal-wave": 0.5}
_WEAK = 1e-3  # Of the peak of f̂ or of its pulse. What lies below is not raised by the root, or is cut.
_LINEAR = 1e-2  # A factor on Born data at which a ROM is linear in them.
_UNLIT = 0.2  # Of the typical energy of the background's waves. Where they have less, the image fades.
_DARK = 1e-4  # Of that energy, or of the greatest. With less, a node has not been reached.
_MATRICES = 7  # Of order mn, held at once.


def rom_image(
    data: ArrayLike,
    background: Model,
    survey: Survey,
    *,
    method: str = "backprojection",
    settings: Settings | None = None,
    **options: Any,
) -> Array:
    r"""An image of the reflectors, from the ROM of a record that still holds its multiples.

    The image shows where reflectors are. Its amplitudes are not true: for those, use `migrate`.

    Parameters
    ----------
    data : array_like
        The total record of an array in which every sensor fires and records, ``(m, m, nt)``.
    background : Model
        The smooth medium.
    survey : Survey
        Sensors, clock, wavelet and surface.
    method : {"backprojection", "internal-wave"}, optional
        Backprojection of the ROM's propagator, or the change with depth of the internal wave's energy.
    settings : Settings, optional
        Choices that override the automatic ones.
    **options
        `direct`, `fit_wavelet` and `preprocess`, as for `DataToBorn`.

    Returns
    -------
    numpy.ndarray
        The image, shaped like the model. It ends where the waves are at half the record's length.

    Raises
    ------
    InputError
        If the sensors do not all fire and record, or the job would not fit in memory.

    Notes
    -----
    Let :math:`U_0(x)` be the row of the background's first n snapshots from all m sensors, :math:`R` the
    Cholesky factor of a mass matrix, and :math:`V_0 = U_0 R_0^{-1}`. Orthonormal snapshots hardly depend on
    the reflectors, so :math:`V_0` stands in for the true medium's. The two images are

    .. math:: V_0(x)\, (\tilde{\mathcal P} - \tilde{\mathcal P}_0)\, V_0(x)^T \quad\text{[1]}, \qquad
              \partial_z \frac{\|V_0(x) R\|^2}{\|U_0(x)\|^2} \quad\text{[2]}.

    A ROM expects surface multiples. Under an absorbing top, that of the record's Born data is imaged instead.

    References
    ----------
    .. [1] Druskin, Mamonov and Zaslavsky, "A nonlinear method for imaging with acoustic waves via reduced
       order model backprojection", arXiv:1704.06974.
    .. [2] Borcea, Garnier, Mamonov and Zimmerling, "Reduced order model approach for imaging with waves",
       arXiv:2108.01609.

    Examples
    --------
    >>> from pylops_dtb import ricker, simulate
    >>> z = np.arange(0, 600, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), 5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=170, wav=ricker(15, 0.004))
    >>> data = simulate(Model(2000, np.where(z > 200, 5e6, 2e6), 5), survey)
    >>> image = rom_image(data, background, survey)
    >>> bool(abs(z[abs(image).argmax()] - 200) < 20)
    True
    """
    one_of(method, "method", tuple(_POWER))
    _check_job(background, survey, options)
    dtb, record = DataToBorn.from_model(background, survey, **options), real_array(data, "data")
    if survey.surface == "absorbing":
        samples = _born_samples(dtb, record.astype(float), settings)
    else:
        samples = dtb._even_samples(record, settings)
    loading = samples.least_loading()
    rom, reference = (samples.rom(x, loading) for x in (samples.data, samples.reference))
    factor = samples.matrix.settings.velocity_factor or 1.0
    fitted = Model(factor * background.velocity, background.impedance, background.spacing, background.origin)
    lit = _lighting(samples, survey, _POWER[method])
    snapshots = even_snapshots(fitted, lit, samples.matrix.sampling[0], rom.n).reshape(rom.n * rom.m, -1)
    snapshots /= abs(snapshots).max()
    if method == "backprojection":
        return _backprojection(snapshots, rom, reference).reshape(background.shape)
    energy, light = (x.reshape(background.shape) for x in _internal_energy(snapshots, rom, reference))
    if survey.surface != "absorbing":  # The energy ends at a surface, which is no reflector to be imaged.
        light *= ramp(4 * background.axes[-1] / wavelength(background, survey) - 1)
    return light * np.gradient(energy, background.spacing[-1], axis=-1)


def _check_job(background: Model, survey: Survey, options: dict[str, Any]) -> None:
    """Refuse before anything is modelled."""
    if unknown := sorted(set(options) - {"direct", "fit_wavelet", "preprocess"}):
        raise TypeError(f"rom_image() got an unexpected keyword argument {unknown[0]!r}")
    check_experiment(background, survey, doubts=False)
    spreads, m = survey.receivers.reshape(survey.ndim, -1, survey.shape[1]), survey.shape[0]
    if survey.shape[1] != m or (spreads != survey.sensors[:, None]).any():
        raise InputError(
            f"A ROM needs an array in which every sensor fires and records, but the survey's {m} sources "
            f"are not its {survey.shape[1]} receivers. Keep the stations that do both, or use "
            "migrate(dtb @ data, ...)."
        )
    if background.shape[-1] < 2:
        raise InputError(f"The background is shaped {background.shape}, so it has no depth to image.")
    order = m * (survey.nt // samples_in_step(survey.wav) // 2)
    require_memory(
        8.0 * _MATRICES * order**2 + 4.0 * order * background.velocity.size,
        f"Imaging {background.velocity.size} nodes with a ROM of order {order}",
        "Use fewer sensors, a shorter record or a smaller model, or use migrate(dtb @ data, ...).",
    )


def _born_samples(dtb: DataToBorn, record: Array, settings: Settings | None) -> EvenSamples:
    """Those of a medium that scatters weakly, and so once, where the true one does."""
    result = dtb.transform(record, settings)
    samples = dtb._even_samples(record, replace(result.settings, loading=(settings or Settings()).loading))
    direct = samples.matrix.reference.reference.direct
    energy, fitted = np.vecdot(direct, direct), np.vecdot(direct, result.reference)
    born = result.born * np.divide(energy, fitted, out=np.zeros_like(energy), where=fitted != 0)[..., None]
    weak = _LINEAR * samples.matrix.rom.folding.fold(born, len(samples.reference))
    return replace(samples, data=samples.reference + weak)


def _lighting(samples: EvenSamples, survey: Survey, power: float) -> Survey:
    """The survey that fires the derivative of the zero-phase pulse whose spectrum is f̂ to `power`."""
    size = 2 * next_fast_len(2 * survey.nt)
    spectrum = samples.pulse_spectrum(size)
    spectrum *= (spectrum + _WEAK) ** (power - 1)
    wav = np.fft.fftshift(np.fft.irfft(1j * np.fft.rfftfreq(size) * spectrum, size))
    half = min(size // 2 - support(wav, _WEAK)[0], survey.nt // 2)
    wav = wav[size // 2 - half : size // 2 + half + 1]
    nt = half + samples.matrix.sampling[0] * (len(samples.data) // 2)
    return Survey(survey.sensors, survey.dt, nt, wav, survey.surface, t0=-half * survey.dt, wavcenter=half)


def _backprojection(snapshots: Array, rom: ROM, reference: ROM) -> Array:
    inverse = np.linalg.inv(reference.snapshots()[0] / np.linalg.norm(reference.sensor, 2))
    return _quadratic_form(inverse @ (rom.propagator - reference.propagator) @ inverse.T, snapshots)


def _internal_energy(snapshots: Array, rom: ROM, reference: ROM) -> tuple[Array, Array]:
    """The internal wave's energy at each node over the background's, and from 0 to 1 how well it is lit."""
    mixture = np.linalg.solve(reference.snapshots()[0], rom.snapshots()[0])
    known = np.einsum("ij,ij->j", snapshots, snapshots, dtype=float)
    typical = np.median(known[known > _DARK * known.max()])
    change = _quadratic_form(mixture @ mixture.T - np.eye(len(mixture)), snapshots)
    return 1 + change / (known + _DARK * typical), known**2 / (known**2 + (_UNLIT * typical) ** 2)


def _quadratic_form(matrix: Array, columns: Array) -> Array:
    """uᵀ `matrix` u for each column u, a square's worth of them at a time."""
    parts = np.array_split(columns, -(-columns.shape[1] // len(matrix)), axis=1)
    return np.concatenate([np.einsum("ij,ij->j", part, matrix @ part) for part in parts])
