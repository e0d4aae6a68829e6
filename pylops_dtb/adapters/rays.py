"""PyLops' Kirchhoff operator, on the scale and the clock of Born data."""

import warnings
from importlib.util import find_spec
from threading import Lock

import numpy as np
from pylops import FunctionOperator, LinearOperator, MatrixMult, Restriction
from pylops.waveeqprocessing import Kirchhoff
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator, make_interp_spline

from ..core import InputError, Model, Survey
from ..core.checks import MIRROR, Array, one_of, positive_number
from ..core.errors import SetupError
from ..core.memory import require_memory
from ..modelling.checks import check_experiment

# Kirchhoff shares each spike between two samples, which dims high frequencies. This undoes that.
_SHARPEN = np.array([1, -14, 116, -14, 1]) / 90
_DERIVATIVE = np.array([1, -9, 45, 0, -45, 9, -1]) / 60
_MARGIN = 4  # Cells round the model, so that every sensor has room for the front that starts it.
_filters_lock = Lock()  # Two threads in catch_warnings can leave each other's filters in place for good.


def kirchhoff(
    background: Model, survey: Survey, *, angleaperture: float = 90.0, engine: str | None = None
) -> LinearOperator:
    r"""PyLops' ``Kirchhoff`` operator, set up to model the Born data of a survey.

    The wavelet, its delay, the amplitudes and the surface's ghosts are converted, so the operator fits
    ``dtb @ data`` with no scale left over. To use it in ``LSM``, assign it to ``lsm.Demop``.

    Parameters
    ----------
    background : Model
        The smooth medium, 2-D or 3-D. A velocity that varies needs scikit-fmm.
    survey : Survey
        Sensors, clock, wavelet and surface. Ghosts come from mirror images of the sensors, so sources and
        receivers below a surface each double the cost.
    angleaperture : float, optional
        The steepest ray that counts, in degrees from the vertical. The last fifth is tapered.
    engine : {"numba", "numpy"}, optional
        That of ``Kirchhoff``. By default Numba if it is installed, as NumPy's is a loop in Python.

    Returns
    -------
    pylops.LinearOperator
        From the reflection coefficient of each cell, shaped like the model, to records ``(ns, nr, nt)``. For
        gentle dips that coefficient is ½ ∂z δq times the cell's height.

    Notes
    -----
    With :math:`T` the traveltime, :math:`\theta` half the angle between the two rays and :math:`G` the
    Green's function of ray theory,

    .. math:: \delta D_{sr} = \frac{\hat s}{\sigma c(x_s)} \int R\, \frac{2 i \omega \cos\theta}{\sigma}\,
              G_s G_r \, dS.

    Rays spread as :math:`r^2 / T` over a distance :math:`r`, which is exact at constant velocity.

    Examples
    --------
    >>> background = Model(2000, np.full((12, 10), 2e6), spacing=10)
    >>> survey = Survey([[30, 80], [0, 0]], dt=0.004, nt=70, wav=ricker(20, 0.004))
    >>> operator = adapters.kirchhoff(background, survey, engine="numpy")
    >>> operator.dims, operator.dimsd
    ((12, 10), (2, 2, 70))
    """
    check_experiment(background, survey, doubts=False)
    if background.ndim == 1 or min(background.shape) < 2:
        raise InputError(
            f"Kirchhoff needs a 2-D or 3-D grid, at least two points wide, not one shaped {background.shape}."
        )
    one_of(engine, "engine", (None, "numba", "numpy"))
    angleaperture = positive_number(angleaperture, "angleaperture")
    sources, fired = _with_images(survey.sensors, survey.surface)
    stations, recorded = _with_images(survey.receivers.reshape(survey.ndim, -1), survey.surface)
    count, nodes = sources.shape[1] + stations.shape[1], background.velocity.size
    # Times, amplitudes, angles, and the gradients from which Kirchhoff finds the angles.
    job = f"Tracing rays from {count} sources and receivers to {nodes} nodes"
    require_memory(8 * (4 + 2 * survey.ndim) * nodes * count, job, "Use fewer shots or a smaller model.")
    (trav_srcs, amp_srcs), (trav_recs, amp_recs) = _rays(background, sources), _rays(background, stations)
    # Each trace is the sum of up to four: from the source or its image, to the receiver or its image.
    ns, nr, nt = survey.shape
    spreads = np.broadcast_to(np.arange(recorded.shape[0]).reshape(-1, nr), (ns, nr))
    modulus = _at(background, background.impedance * background.velocity, survey.sensors)
    traces = sparse.vstack(
        [sparse.kron(fired[[k]] / modulus[k], recorded[spreads[k]]) for k in range(ns)], "csr"
    )

    # Kirchhoff drops spikes that fall before its clock, so the clock starts no later than the wavelet.
    wav, centre = _wavelet(background, survey)
    lead = max(int(np.ceil(survey.t0 / survey.dt + centre)), 0)
    length, shift = lead + survey.nt + 1, (lead - centre) * survey.dt - survey.t0
    with _filters_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A new implementation of Kirchhoff")
        operator = Kirchhoff(
            background.axes[-1] - min(background.origin[-1], 0),
            background.axes[-2],
            survey.dt * np.arange(length),
            sources,
            stations,
            background.velocity,
            wav[:length],
            0,
            y=background.axes[0] if background.ndim == 3 else None,
            mode="byot",
            dynamic=True,
            trav=(trav_srcs + shift, trav_recs),
            amp=(amp_srcs, amp_recs),
            angleaperture=angleaperture,
            engine=engine or ("numba" if find_spec("numba") else "numpy"),  # type: ignore[arg-type]
        )
    window = Restriction((ns * nr, length), lead + np.arange(nt))
    product = window @ MatrixMult(traces, otherdims=(length,)) @ operator
    # A product forgets any dims that are set on it when it is transposed.
    shaped = FunctionOperator(product.matvec, product.rmatvec, *product.shape, name="K")
    shaped.dims, shaped.dimsd = background.shape, survey.shape
    return shaped


def _with_images(sensors: Array, surface: str) -> tuple[Array, sparse.csr_array]:
    """The distinct places of the sensors and their mirror images, and each sensor's weights on them."""
    count, weights = sensors.shape[1], [1.0]
    if MIRROR[surface]:
        sensors = np.hstack([sensors, np.vstack([sensors[:-1], 0 - sensors[-1]])])
        weights.append(MIRROR[surface])
    places, where = np.unique(sensors, axis=1, return_inverse=True)
    owners = np.tile(np.arange(count), len(weights))
    return places, sparse.csr_array((np.repeat(weights, count), (owners, where.ravel())))


def _wavelet(background: Model, survey: Survey) -> tuple[Array, int]:
    """What a cell of unit reflection coefficient sends back, and its index at t = 0."""
    taps = _SHARPEN if background.ndim == 2 else np.convolve(_SHARPEN, _DERIVATIVE / survey.dt)
    return np.prod(background.spacing[:-1]) * np.convolve(survey.known_wav(), taps), survey.wavcenter + len(
        taps
    ) // 2


def _rays(model: Model, sensors: Array) -> tuple[Array, Array]:
    """Traveltimes and amplitudes from each sensor to each node, both ``(nodes, sensors)``."""
    speeds, impedances = (_at(model, field, sensors) for field in (model.velocity, model.impedance))
    times, amplitudes = np.empty((2, model.velocity.size, sensors.shape[1]))
    for k, (sensor, speed) in enumerate(zip(sensors.T, speeds, strict=True)):
        distance, slowness = _distance(model.axes, sensor), _mean_slowness(model, sensor, speed)
        spreading = np.maximum(distance, max(model.spacing)) / slowness
        product = speed * model.velocity
        if model.ndim == 2:
            amplitude = np.sqrt(product / (8 * np.pi * spreading))
        else:
            amplitude = np.sqrt(product) / (4 * np.pi * spreading)
        times[:, k] = (distance * slowness).ravel()
        amplitudes[:, k] = (np.sqrt(impedances[k] / speed) * amplitude).ravel()
    return times, amplitudes


def _mean_slowness(model: Model, sensor: Array, speed: float) -> Array | float:
    """The first arrival's time over the straight distance, in s/m."""
    if np.ptp(model.velocity) <= 1e-6 * speed:
        return 1 / speed
    try:
        from skfmm import travel_time
    except ImportError:
        raise SetupError(
            'Traveltimes in a velocity that varies need scikit-fmm. In a clone: pip install ".[kirchhoff]".'
        ) from None
    pads = [(_MARGIN, _MARGIN)] * model.ndim
    pads[-1] = (_MARGIN + max(int((model.origin[-1] - sensor[-1]) / model.spacing[-1]), 0), _MARGIN)
    velocity = np.pad(model.velocity, pads, "edge")
    axes = tuple(
        origin + step * (np.arange(n) - before)
        for origin, step, n, (before, _) in zip(
            model.origin, model.spacing, velocity.shape, pads, strict=True
        )
    )
    radius = 2 * max(model.spacing)
    front = _distance(axes, sensor) - radius
    if sensor[-1] < 0:  # An image lies in the mirrored medium.
        mirrored = make_interp_spline(axes[-1], velocity, 1, axis=-1)(np.minimum(abs(axes[-1]), axes[-1][-1]))
        velocity = np.ascontiguousarray(mirrored)  # scikit-fmm misreads any other layout.
    # Fast marching errs most near the source, and alike in a constant medium, so the ratio is far better.
    actual, constant = (
        radius / speed + (front > 0) * travel_time(front, medium, dx=model.spacing)
        for medium in (velocity, np.full(velocity.shape, speed))
    )
    return (actual / constant / speed)[tuple(slice(before, -after) for before, after in pads)]


def _distance(axes: tuple[Array, ...], point: Array) -> Array:
    return np.sqrt(sum((axis - x) ** 2 for axis, x in zip(np.ix_(*axes), point, strict=True)))


def _at(model: Model, field: Array, points: Array) -> Array:
    """A field of the model at sensors or their images. Past the grid it keeps its edge values."""
    low, high = np.array([axis[[0, -1]] for axis in model.axes]).T
    return RegularGridInterpolator(model.axes, field)(
        np.clip(np.c_[points[:-1].T, abs(points[-1])], low, high)
    )
