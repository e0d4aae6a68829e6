"""What a job will cost, from the acquisition that the transform would choose. Nothing is modelled."""

from argparse import Namespace
from typing import TYPE_CHECKING

from .. import io
from ..core import InputError, Model, Survey
from . import job, medium

if TYPE_CHECKING:
    from ..demultiple.run.cost import Cost


def estimated(
    gathers: io.Gathers, source: io.Wavelet, velocity: float, arguments: Namespace, blind: bool
) -> tuple["Cost", bool]:
    """The cost in uniform water, and whether a `blind` job must be given a wavelet after all.

    `source` is the user's wavelet, or one of the data's band. A geometry that cannot be served is refused.
    """
    from ..demultiple.acquisition.profile import profile_cost
    from ..demultiple.run import cost

    ns, nr, nt = gathers.shape
    step = cost.samples_in_step(source.wav)
    if gathers.kind == "section":
        return profile_cost(ns, nt) if blind else cost.section_cost(ns, nt, step), False
    if gathers.sensors is None and ns == nr and not arguments.layered and arguments.subarray is None:
        return cost.array_cost(ns, nt, step), False
    surface = arguments.surface or "rigid"
    survey = gathers.survey(source.wav, surface, wavcenter=source.wavcenter)
    water = medium.model_for(survey, Namespace(velocity=velocity, density=None, cell=None), None)
    if blind:
        try:
            return _cost(water, gathers.survey(None, surface), arguments), False
        except InputError:  # If the wavelet was not what it lacked, the refusal comes again.
            pass
    return _cost(water, survey, arguments), blind


def _cost(water: Model, survey: Survey, arguments: Namespace) -> "Cost":
    from ..demultiple.acquisition.choose import cost_from_model, gathers_from_model
    from ..demultiple.setup import Setup

    clock = survey.t0, survey.wavcenter
    setup = Setup(
        survey.dt,
        survey.wav,
        survey.surface,
        *clock,
        survey.sensors,
        survey.receivers,
        **job.declared(arguments),
    )
    if arguments.layered:
        return gathers_from_model(water, survey, setup, arguments.subarray).cost()
    return cost_from_model(water, survey, setup, arguments.subarray)
