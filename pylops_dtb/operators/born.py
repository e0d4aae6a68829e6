"""Born modelling of a change in impedance."""

from .born_base import ScatteringOperator


class Born(ScatteringOperator):
    r"""Born modelling: from δq = δ ln(impedance) to singly scattered records, at fixed velocity.

    The derivative of :func:`simulate`. Its adjoint is reverse-time migration. Building it fires each distinct
    sensor position once, and applying it takes no time stepping, as long as the fields fit in `memory`.

    Parameters
    ----------
    background : Model
        The medium about which the records are linearised. δq lies on its grid, and continues past it by its
        edge values.
    survey : Survey
        Sensors, clock, wavelet and surface.
    memory : float, optional
        Bytes for the Green's functions, by default half of the free memory. What does not fit is computed
        again in every product: the same result, far more slowly.
    precision : {"single", "double"}, optional
        Of the Green's functions. The operator's dtype is float64 either way, because the squares of
        pressures in SI units underflow in float32.
    workers : int, optional
        Threads. By default ``OMP_NUM_THREADS``, or else one for each core.

    Attributes
    ----------
    dims, dimsd : tuple of int
        The model's shape, and the records' ``(ns, nr, nt)``.
    streamed : float
        The share of the Green's functions that did not fit in `memory`.

    Notes
    -----
    With :math:`G` the background's Green's function and :math:`\hat s` the wavelet's spectrum,

    .. math:: \delta D_{sr}(\omega) = \frac{\hat s(\omega)}{2\, \sigma c(x_s)} \int
              \nabla \cdot \left(\frac{c}{\sigma} \nabla \delta q\right) G_s G_r \, dx,

    plus the change of the direct wave if δq is not zero at the sensors.

    Examples
    --------
    >>> z = np.arange(0, 400, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> dq = 0.01 * (z > 200)
    >>> scattered = simulate(Model(2000, 2e6 * np.exp(dq), 5), survey) - simulate(background, survey)
    >>> born = Born(background, survey) @ dq
    >>> bool(np.linalg.norm(born - scattered) < 0.03 * np.linalg.norm(scattered))
    True
    """
