"""A modelled reference."""

from dataclasses import replace

import numpy as np

from ...core import Model, Survey
from ...core.checks import Array
from ..setup import Setup


def modelled_reference(background: Model, survey: Survey, setup: Setup) -> tuple[Array, Setup]:
    """The records of `survey` in `background`, and the setup that goes with them.

    The transform needs the reference from the wavelet's start on. If the survey starts later, the reference
    is longer than the data, by the setup's `lead`.
    """
    from ...modelling import simulate

    lead = max(int(np.ceil(-setup.delay - 1e-6)), 0)
    whole = Survey(
        survey.sensors,
        survey.dt,
        survey.nt + lead,
        survey.wav,
        survey.surface,
        receivers=survey.receivers,
        t0=survey.t0 - lead * survey.dt,
        wavcenter=survey.wavcenter,
    )
    return simulate(background, whole), replace(setup, lead=lead)
