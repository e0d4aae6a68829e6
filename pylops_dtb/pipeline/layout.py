"""Choosing the engine that suits an acquisition."""

import numpy as np

from ..core import Model, Survey
from ..core.checks import Array, whole_number
from ..core.errors import InputError
from ..core.memory import available_memory
from .array import ArrayTransform
from .cost import SMALLEST, array_memory, refusal, samples_in_step
from .engine import Engine
from .line import LineTransform
from .line_reference import ModelledReference, RecordedReference
from .reference import modelled_reference
from .setup import Setup
from .stations import Stations, find_stations


def engine_for(reference: Array, setup: Setup, subarray: int | None = None) -> Engine:
    """The engine for a reference ``(ns, nr, nt)`` that the user brings."""
    ns, nr, nt = reference.shape
    if ns != nr and setup.sensors is None:
        hint = " Its axes look swapped: time goes last." * (nr == nt)
        raise InputError(
            f"The reference has {ns} sources and {nr} receivers. Unless every sensor fires and records, give "
            f"their positions as sensors and receivers.{hint}"
        )
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(setup.wav, reference))
        return ArrayTransform(reference, setup)
    if stations := _regular_line(setup, ns):
        return LineTransform(RecordedReference(reference, stations, setup), stations, subarray)
    raise _irregular(setup)


def engine_from_model(background: Model, survey: Survey, setup: Setup, subarray: int | None = None) -> Engine:
    """The engine about a reference that is modelled in `background`."""
    ns, _, nt = survey.shape
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(survey.wav))
        return ArrayTransform(*modelled_reference(background, survey, setup))
    if stations := _regular_line(setup, ns):
        return LineTransform(ModelledReference(background, survey, stations, setup), stations, subarray)
    raise _irregular(setup)


def _is_full(setup: Setup) -> bool:
    """Whether every source is heard at all the sources, in their order."""
    sensors, receivers = setup.sensors, setup.receivers
    if sensors is None or receivers is None:
        return True
    spreads = receivers.reshape(len(sensors), -1, receivers.shape[-1])
    return spreads.shape[-1] == sensors.shape[-1] and bool(np.all(spreads == sensors[:, None]))


def _is_one_array(setup: Setup, ns: int, subarray: int | None) -> bool:
    return (subarray is None or whole_number(subarray, "subarray", SMALLEST) >= ns) and _is_full(setup)


def _check_fits(m: int, nt: int, step: int) -> None:
    if array_memory(m, nt, step) > (free := available_memory()):
        raise refusal(m, nt, step, free)


def _regular_line(setup: Setup, ns: int) -> Stations | None:
    if setup.sensors is None or setup.receivers is None:
        return Stations.in_order(ns)
    return find_stations(setup.sensors, setup.receivers)


def _irregular(setup: Setup) -> InputError:
    if _is_full(setup):
        return InputError("Sub-arrays need sensors along one line, and these are not. Leave subarray out.")
    return InputError(
        "The receivers must stand where the sources do, along one line, and record every offset from zero to "
        "the longest."
    )
