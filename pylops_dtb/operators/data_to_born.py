"""The Data-to-Born transform as a PyLops operator."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from pylops import LinearOperator

from ..core import InputError, Model, Survey
from ..core.checks import Array, one_of, real_array, result_type
from ..core.errors import warn
from ..core.remedies import Option
from ..core.survey import checked_positions
from ..demultiple import Result, Settings
from ..demultiple.acquisition.choose import (
    acquisition_for,
    acquisition_from_model,
    gathers_for,
    gathers_from_model,
)
from ..demultiple.acquisition.components import Components
from ..demultiple.acquisition.gather_geometry import direct_velocity, spreads
from ..demultiple.acquisition.section import Section
from ..demultiple.direct_wave.open_water import velocity_at
from ..demultiple.internal.even_samples import EvenSamples
from ..demultiple.qc.report import QC
from ..demultiple.run.cost import Cost
from ..demultiple.run.lines import Folder, Outcome
from ..demultiple.run.output import check_apart, check_output
from ..demultiple.run.run import AnyAcquisition, derivative, run, run_many, run_route, write
from ..demultiple.setup import Setup
from ..demultiple.wavelet.shaping import Shaping
from ..rom import ROM
from .jacobian import Jacobian
from .prediction import Prediction

KEEP = ("born", "total", "primaries", "multiples", "predicted")


class DataToBorn(LinearOperator):
    r"""The Data-to-Born transform: total records in, scattered single-scattering data out.

    ``dtb @ data`` takes a record, flat or shaped, or many on a trailing axis. It returns the scattered Born
    data, with the same shape, time axis, units and float dtype. Nothing needs tuning.

    Parameters
    ----------
    reference : array_like
        Total records in the smooth background, ``(ns, nr, nt)``, or ``(nt,)`` for a single trace. Records
        of k components are ``(m, k, m, k, nt)``: source, its component, receiver, its component, time.
    dt : float
        Sampling interval in s.
    wav : array_like, optional
        The wavelet s(t) of the reference, sampled at `dt`. By default it is estimated from the direct wave.
    surface : {"rigid", "free", "absorbing"}
        What lies at z = 0.
    sensors, receivers : array_like, optional
        Positions in m, as in `Survey`. An array in which every sensor fires and records needs neither. A long
        line needs only the traces up to its longest offset, with `receivers` shaped ``(ndim, ns, nr)``.
    t0 : float, optional
        Time of the first sample in s.
    wavcenter : int, optional
        Index of `wav` at t = 0.
    dims : tuple of int, optional
        Shape ``(..., nt)`` of a post-stack section or cube, to go trace by trace against one reference trace.
    direct : {"present", "muted", "subtracted"}, optional
        Whether the data still hold their direct wave. Without it, the scale is found from the multiples.
    fit_wavelet : bool, optional
        Take the reference's wavelet as a first guess, and fit the true one to the data's direct wave.
    preprocess : pylops.LinearOperator, optional
        A filter along time, such as a band-pass, to apply to data, reference and wavelet alike. It acts on
        one trace, or on a whole record.
    subarray : int, optional
        Stations in each of the overlapping sub-arrays into which a line is cut. By default a full matrix is
        one array, and a line recorded up to some offset gets sub-arrays a quarter longer than that. Shorter
        ones cost less, but serve offsets only up to three quarters of their length. On a towed line it is
        the length of each stretch of shots, and all offsets are served.
    spreading : {"line", "point"}, optional
        The sources of a 2-D line: lines across it, as in 2-D modelling, or points, as in the field. Echoes
        from points are converted for the transform and back, which needs the positions.
    layered : bool, optional
        Take each shot or midpoint gather alone, as if the layers were flat. One gather is enough. It needs
        the positions, and sensors in a uniform layer, such as the sea.
    deghost : bool, optional
        Take both ghosts out of the output. The sensors keep their depths. It needs the positions.
    zero_phase : float, optional
        Turn the output's signature into a Ricker wavelet of this peak frequency in Hz, centred on time zero.
        Neither this nor `deghost` changes a result's `reference` or `signature`.
    settings : Settings, optional
        Choices that override the automatic ones.

    Raises
    ------
    InputError
        If the input cannot give a right answer. Doubts are raised as `DataWarning`.

    Notes
    -----
    The demultiple has two steps. The first is surface-related multiple elimination (SRME): at each frequency
    the scattered record :math:`E` becomes :math:`(I + aEH)^{-1} E`, where :math:`H` holds the obliquity and
    the ghosts, and :math:`a` is the inverse signature. If the direct wave does not tell :math:`a`, it is the
    filter that leaves the sparsest record [2].

    The second is the reduced order model of [1], within the angles at which it can be trusted. The records
    are filtered and folded into even samples :math:`D_j = b^T \cos(j\tau\sqrt{A})\,b`. The Schur
    algorithm finds the block reflection coefficients :math:`K_k = \tanh\kappa_k` of the layered system
    :math:`\mathcal{D}(\kappa)` that has those samples. As :math:`\kappa` is nearly linear in the logarithm of
    the impedance, the Born data are

    .. math:: \mathcal{D}'(\kappa^0)\,(\kappa - \kappa^0),

    where :math:`\kappa^0` comes from the reference.

    The map is nonlinear. It composes with PyLops operators and applies forwards, but its adjoint, `todense`,
    `eigs` and ``/`` are refused: use `jacobian` for those.

    References
    ----------
    .. [1] Borcea, Druskin, Mamonov and Zaslavsky, "Untangling the nonlinearity in inverse scattering with
       data-driven reduced order models", Inverse Problems 34, 065008 (2018), arXiv:1704.08375.
    .. [2] Guitton and Verschuur, "Adaptive subtraction of multiples using the L1-norm", Geophysical
       Prospecting 52, 27–38 (2004).

    Examples
    --------
    One trace under a rigid top. A reflection comes 40 samples after the direct wave, and its multiple 80.

    >>> wav, t = ricker(25, 0.004), 0.004 * np.arange(200) - 0.06
    >>> direct = t * np.exp(-((25 * np.pi * t) ** 2))  # the wavelet's integral
    >>> data = direct + sum(2 * 0.4**k * np.roll(direct, 40 * k) for k in (1, 2, 3, 4))
    >>> born = DataToBorn(direct, 0.004, wav, surface="rigid") @ data
    >>> [round(float(abs(x[80:110]).max() / abs(x[40:70]).max()), 1) for x in (data, born)]
    [0.4, 0.0]
    """

    _reference: Array | None = None  # The caller's own array, which `write` must not overwrite.

    def __init__(
        self,
        reference: ArrayLike,
        dt: float,
        wav: ArrayLike | None = None,
        *,
        surface: str,
        sensors: ArrayLike | None = None,
        receivers: ArrayLike | None = None,
        t0: float = 0.0,
        wavcenter: int = 0,
        dims: tuple[int, ...] | None = None,
        direct: str = "present",
        fit_wavelet: bool = False,
        preprocess: LinearOperator | None = None,
        subarray: int | None = None,
        spreading: str = "line",
        layered: bool = False,
        deghost: bool = False,
        zero_phase: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        records = real_array(reference, "reference")
        if records.ndim == 1:
            records, dims = records[None, None], dims or records.shape
        if records.ndim not in (3, 5):
            raise InputError(
                f"reference must be shaped (ns, nr, nt), or (m, k, m, k, nt) if the same k components fire "
                f"and record, not {records.shape}."
            )
        if sensors is None and receivers is not None:
            raise InputError("receivers are given without sensors. Give the sources' positions too.")
        sources, listeners = (None, None) if sensors is None else checked_positions(sensors, receivers)
        if sources is not None and listeners is not None and records.ndim == 3:
            counts = sources.shape[1], listeners.shape[-1]
            if counts != records.shape[:2]:
                raise InputError(
                    f"There are {counts[0]} sources and {counts[1]} receivers, but the reference is shaped "
                    f"{records.shape}. Records are (ns, nr, nt)."
                )
        wavelet = None if wav is None else real_array(wav, "wav")
        setup = Setup(
            dt, wavelet, surface, t0, wavcenter, sources, listeners, direct, fit_wavelet, preprocess
        )
        setup = replace(setup, spreading=spreading)
        if dims is not None and spreading != "line":
            raise InputError("spreading is for a line of sensors, but this record goes trace by trace.")
        if dims is not None and subarray is not None:
            raise InputError("subarray cuts up a line of sensors, but this record goes trace by trace.")
        acquisition: AnyAcquisition
        one_of(layered, "layered", (False, True))
        if layered:
            acquisition = gathers_for(records, setup, subarray)
        elif dims is not None:
            acquisition = Section(records, setup, dims)
        elif records.ndim == 5:
            acquisition = Components(records, setup, subarray)
        else:
            acquisition = acquisition_for(records, setup, subarray)
        velocity = None
        if deghost and sources is not None and len(sources) > 1 and records.ndim == 3:
            velocity = direct_velocity(records, spreads(sources, listeners, surface)[0], setup.dt)
        self._adopt(
            acquisition, settings, result_type(records), Shaping(setup, velocity, deghost, zero_phase)
        )
        self._reference = records

    @classmethod
    def from_model(
        cls,
        background: Model,
        survey: Survey,
        *,
        direct: str = "present",
        fit_wavelet: bool = False,
        preprocess: LinearOperator | None = None,
        subarray: int | None = None,
        spreading: str = "line",
        layered: bool = False,
        deghost: bool = False,
        zero_phase: float | None = None,
        settings: Settings | None = None,
    ) -> Self:
        """The transform about a reference that is modelled in the smooth `background`.

        On a long line it is modelled a stretch at a time, as the transform goes along. If the survey has no
        wavelet, the signature is found from the multiples, on a 2-D line or with `layered`. The other
        arguments are those of `DataToBorn`.

        Examples
        --------
        >>> z = np.arange(0, 400, 5.0)
        >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
        >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
        >>> data = simulate(Model(2000, np.where(z > 150, 5e6, 2e6), spacing=5), survey)
        >>> DataToBorn.from_model(background, survey).transform(data)
        Result(shape=(1, 1, 130), verdict='good')
        """
        setup = Setup(
            survey.dt,
            survey.wav,
            survey.surface,
            survey.t0,
            survey.wavcenter,
            survey.sensors,
            survey.receivers,
            direct,
            fit_wavelet,
            preprocess,
            spreading=spreading,
        )
        operator = cls.__new__(cls)
        one_of(layered, "layered", (False, True))
        choose = gathers_from_model if layered else acquisition_from_model
        acquisition = choose(background, survey, setup, subarray)
        velocity = velocity_at(background, survey.sensors[-background.ndim :]) if deghost else None
        operator._adopt(acquisition, settings, np.dtype(float), Shaping(setup, velocity, deghost, zero_phase))
        return operator

    def _adopt(
        self, acquisition: AnyAcquisition, settings: Settings | None, dtype: np.dtype, shaping: Shaping
    ) -> None:
        super().__init__(dtype=dtype, dims=acquisition.shape, dimsd=acquisition.shape, name="DtB")
        self._acquisition, self._settings = acquisition, _checked(settings, Settings())
        self._shaping = shaping if shaping.deghost or shaping.frequency else None
        acquisition.check_settings(self._settings)

    def transform(self, data: ArrayLike, settings: Settings | None = None) -> Result:
        """Transform one record, flat or shaped, and keep all that was found on the way."""
        record = self._record(data)
        result = run(self._acquisition, record, _checked(settings, self._settings), self._shaping)
        _warn(result.report.doubts)
        arrays = {name: getattr(result, name) for name in ("born", "scattered", "reference")}
        return replace(result, **{k: v.astype(result_type(record), copy=False) for k, v in arrays.items()})

    def write(
        self,
        data: ArrayLike,
        out: Array | None,
        *,
        keep: str = "born",
        checkpoint: Folder = None,
        settings: Settings | None = None,
    ) -> Outcome:
        """Transform one record into `out`, holding no more of a long line in memory than a few sub-arrays.

        Parameters
        ----------
        data : array_like
            The record. It may be memory-mapped.
        out : numpy.ndarray or None
            Floats in the record's shape. It may be memory-mapped. With None nothing is written, which suits
            all MPI ranks but one.
        keep : {"born", "total", "primaries", "multiples", "predicted"}, optional
            The attribute of `Result` to write.
        checkpoint : path, optional
            A folder that keeps each finished sub-array. The same call then goes on where it stopped, and any
            other is refused. A record that is not cut into sub-arrays leaves the folder alone.
        settings : Settings, optional
            Choices that override the automatic ones.

        Returns
        -------
        settings : Settings
            The choices that were made, to pass back in.
        report : Report
            What was found, and what to trust.
        """
        one_of(keep, "keep", KEEP)
        if keep == "total" and self._shaping is not None:
            raise InputError(
                f"The direct wave keeps its ghost and its signature, so {Option('keep', 'total')} does not "
                f"go with {Option('deghost', True)} or {Option('zero_phase')}."
            )
        record, chosen = self._record(data), _checked(settings, self._settings)
        if out is not None:
            check_output(out, record)
            check_apart(out, self._reference, "reference")
        outcome = write(self._acquisition, record, chosen, self._shaping, keep, out, checkpoint)
        if isinstance(out, np.memmap):
            out.flush()
        _warn(outcome.report.doubts)
        return outcome

    def cost(self) -> Cost:
        """An estimate for one record: its `seconds` on one core, `memory` in bytes, and `subarrays`."""
        return self._acquisition.cost()

    def jacobian(self, data: ArrayLike, settings: Settings | None = None) -> LinearOperator:
        """The exact derivative of the transform at `data`, with its adjoint: a true linear operator.

        The settings are held fixed. Those not given are first chosen from `data`, as `transform` does.

        Examples
        --------
        >>> wav, t = ricker(25, 0.004), 0.004 * np.arange(200) - 0.06
        >>> direct = t * np.exp(-((25 * np.pi * t) ** 2))  # the wavelet's integral
        >>> data = direct + sum(2 * 0.4**k * np.roll(direct, 40 * k) for k in (1, 2, 3, 4))
        >>> from pylops.utils import dottest
        >>> bool(dottest(DataToBorn(direct, 0.004, wav, surface="rigid").jacobian(data)))
        True
        """
        if self._shaping is not None:
            raise InputError("The Jacobian is that of the transform alone. Leave deghost and zero_phase out.")
        chosen = _checked(settings, self._settings)
        return Jacobian(derivative(self._acquisition, self._record(data), chosen), self.dims)

    def prediction(self, data: ArrayLike, settings: Settings | None = None) -> LinearOperator:
        """Build the linear operator that predicts the surface multiples of `data` from its primaries.

        It is for one trace, or for one array in which every sensor fires and records. The record, calibrated
        and with its ghosts undone, is the operator's `kernel`, as PyLops' `MDC` takes one. For any other
        record, ``transform(data).predicted`` holds the multiples.

        Examples
        --------
        >>> wav, t = ricker(25, 0.004), 0.004 * np.arange(200) - 0.06
        >>> direct = t * np.exp(-((25 * np.pi * t) ** 2))  # the wavelet's integral
        >>> primary, *multiples = (2 * 0.4**k * np.roll(direct, 40 * k) for k in (1, 2, 3, 4))
        >>> dtb = DataToBorn(direct, 0.004, wav, surface="rigid")
        >>> predict = dtb.prediction(direct + primary + sum(multiples))
        >>> bool(abs(predict @ primary - sum(multiples)).max() < 0.02 * abs(primary).max())
        True
        """
        record, chosen = self._record(data), _checked(settings, self._settings)
        matrix = self._acquisition.to_station_matrix(record, chosen, QC())  # It refuses what is no array.
        if not matrix.reflects:
            raise InputError(
                "Multiples are predicted under a surface that reflects, for one trace or a regular 2-D line."
            )
        result = run_route(self._acquisition, record, chosen)
        matrix = self._acquisition.to_station_matrix(record, result.settings, QC())
        direct = matrix.reference.reference.direct
        gains = np.vecdot(result.reference.reshape(direct.shape), direct) / (
            np.vecdot(direct, direct) + 1e-300
        )
        return Prediction(matrix.coupled(matrix.echoes)[0], np.where(gains, gains, 1)[..., None], self.dims)

    def rom(self, data: ArrayLike, settings: Settings | None = None) -> ROM:
        """The reduced order model of one total record, cleaned and calibrated as for the transform.

        It is in the reference's units. The reference's own ROM is ``dtb.rom(reference)``, or
        ``dtb.rom(result.reference)``. Both have a loading of 0.01, or 1e-5 for a single trace, unless
        `settings` give one. A record that needs more gets it, with a warning.

        Examples
        --------
        >>> from pylops_dtb import ricker
        >>> wav = ricker(25, 0.004)
        >>> direct = np.pad(wav, (0, 100)).cumsum()
        >>> dtb = DataToBorn(direct, 0.004, wav, surface="rigid")
        >>> rom, reference = dtb.rom(direct + 0.1 * np.roll(direct, 60)), dtb.rom(direct)
        >>> round(float(rom.born(reference).argmax() * rom.tau), 2)  # The echo's delay is 0.24 s.
        0.24
        """
        samples = self._even_samples(data, settings)
        loading = samples.least_loading()
        if loading != samples.usual_loading:
            warn(
                f"The record's ROM needs a loading of {loading:g}. To compare it with another ROM, build "
                f"that one with Settings(loading={loading:g}) too."
            )
        return samples.rom(samples.data, loading)

    def _even_samples(self, data: ArrayLike, settings: Settings | None) -> EvenSamples:
        qc = QC()
        samples = EvenSamples.of(
            self._acquisition, self._record(data), _checked(settings, self._settings), qc
        )
        _warn(doubt.text for doubt in qc.doubts)
        return samples

    def _record(self, data: ArrayLike) -> Array:
        record = real_array(data, "data")
        if record.shape not in (self.dims, (self.shape[1],), (self.shape[1], 1)):
            raise self._wrong_shape(record.shape)
        return record.reshape(self.dims)

    def _wrong_shape(self, shape: tuple[int, ...]) -> InputError:
        swapped = sorted(shape) == sorted(self.dims)
        cure = "Its axes look swapped: time goes last." if swapped else "They need the same traces and clock."
        return InputError(f"data has shape {shape}, but the reference has shape {self.dims}. {cure}")

    def dot(self, x: Any) -> Any:
        if isinstance(x, list | tuple) or (hasattr(x, "__array__") and not np.isscalar(x)):
            x = real_array(x, "data")
            if not {x.shape, x.shape[:-1]} & {self.dims, (self.shape[1],)}:
                raise self._wrong_shape(x.shape)
        return super().dot(x)

    def _matvec(self, x: Array) -> Array:
        return self.transform(x).born.ravel()

    def _matmat(self, X: Array, pool: Any = None) -> Array:
        born, doubts = run_many(self._acquisition, X.T.reshape(-1, *self.dims), self._settings, self._shaping)
        _warn(doubts)
        return born.reshape(len(born), -1).T.astype(result_type(X), copy=False)

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            "The Data-to-Born transform is nonlinear, so it has no adjoint, matrix or inverse, and no place "
            "inside a linear solver. Apply it to the data first, or use its derivative, dtb.jacobian(data)."
        )

    _rmatvec = _rmatmat = _adjoint = _transpose = _refuse
    todense = tosparse = eigs = cond = trace = div = _refuse

    def __truediv__(self, y: Any) -> LinearOperator:
        return self * (1 / y) if np.isscalar(y) else self._refuse()  # type: ignore[operator]


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warn(doubt)


def _checked(settings: Settings | None, default: Settings) -> Settings:
    if settings is not None and not isinstance(settings, Settings):
        raise InputError(f"settings must be a pylops_dtb.Settings, not {type(settings).__name__}.")
    return settings or default
