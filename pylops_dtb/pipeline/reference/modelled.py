"""A modelled reference."""

from ...core import Model, Survey
from ...core.checks import Array
from ..setup import Setup


def modelled_reference(background: Model, survey: Survey, setup: Setup) -> tuple[Array, Setup]:
    """The records of `survey` in `background`, and the setup that goes with them.

    The transform needs the reference from the wavelet's start on. If the survey starts later, the reference
    is longer than the data, by the setup's `lead`.
    """
    from ...modelling import simulate

    setup = setup.from_wavelet_start()
    whole = Survey(
        survey.sensors,
        survey.dt,
        survey.nt + setup.lead,
        survey.wav,
        survey.surface,
        receivers=survey.receivers,
        t0=survey.t0 - setup.lead * survey.dt,
        wavcenter=survey.wavcenter,
    )
    return simulate(background, whole), setup
