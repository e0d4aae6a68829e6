"""Born modelling of changes in impedance and velocity."""

from .born_base import ScatteringOperator


class BornWithVelocity(ScatteringOperator):
    r"""Born modelling of two parameters: from δq = δ ln(impedance) and δ ln(velocity) to scattered records.

    The model is shaped ``(2, *background.shape)``: δq first, then δ ln(velocity) at fixed impedance.
    The arguments, attributes and cost are those of :class:`Born` with two-way waves, on any geometry.

    Notes
    -----
    A weak flat step met at an angle :math:`\theta` reflects

    .. math:: R = \tfrac12 \delta q + \tfrac12 \tan^2\theta \; \delta \ln c,

    so the second parameter explains echoes that change with angle. A smooth δ ln(velocity) also shifts travel
    times, which is linear only while the shift is a small part of a period.

    Examples
    --------
    >>> z = np.arange(0, 400, 5.0)
    >>> background = Model(2000, np.full(z.shape, 2e6), spacing=5)
    >>> survey = Survey([[0.0]], dt=0.004, nt=130, wav=ricker(15, 0.004))
    >>> operator = BornWithVelocity(background, survey)
    >>> operator.dims, operator.dimsd
    ((2, 80), (1, 1, 130))
    """

    _velocity = True
