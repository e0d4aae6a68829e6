"""A modelled reference."""

from dataclasses import replace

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
    whole = replace(survey, nt=survey.nt + setup.lead, t0=survey.t0 - setup.lead * survey.dt)
    return simulate(background, whole), setup
