"""Choosing the engine that suits an acquisition."""

import numpy as np

from ..core import Model, Survey
from ..core.checks import Array
from ..core.errors import InputError
from .array import ArrayTransform
from .engine import Engine
from .reference import modelled_reference
from .setup import Setup


def engine_for(reference: Array, setup: Setup) -> Engine:
    """The engine for a reference ``(ns, nr, nt)`` that the user brings."""
    ns, nr, _ = reference.shape
    if ns != nr:
        hint = " Its axes look swapped: time goes last." * (nr == reference.shape[-1])
        raise InputError(
            f"The reference has {ns} sources and {nr} receivers, but every sensor must fire and record.{hint}"
        )
    sensors, receivers = setup.sensors, setup.receivers
    if sensors is not None and receivers is not None and not np.array_equal(sensors, receivers):
        raise InputError("The receivers must stand where the sources do.")
    return ArrayTransform(reference, setup)


def engine_from_model(background: Model, survey: Survey, setup: Setup) -> Engine:
    """The engine about a reference that is modelled in `background`."""
    return engine_for(*modelled_reference(background, survey, setup))
