"""Choosing the acquisition that suits a geometry."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...core import Model, Survey
from ...core.checks import Array, whole_number
from ...core.errors import InputError
from ...core.memory import available_memory
from ...core.slips import check_units
from ..cost import (
    SMALLEST,
    Cost,
    array_cost,
    array_memory,
    is_far_cheaper,
    is_heavy,
    refusal,
    samples_in_step,
)
from ..reference.line import ModelledReference, RecordedReference
from ..reference.modelled import modelled_reference
from ..reference.water import OpenWater, RecordedWater, velocity_at, water_in
from ..setup import Setup
from ..tiling.run import AnyAcquisition
from .base import TiledAcquisition
from .full_matrix import FullMatrix
from .gather import Gathers
from .line import Line
from .marine.long_cable import LongCable
from .marine.streamer import Streamer
from .profile import Profile
from .section import Section
from .stations import Stations, find_stations
from .wells import in_wells

_ALONE = "with layered=True each gather goes alone"
_NOT_A_LINE = "Sub-arrays need sensors along one line, and these are not. Leave subarray out."


def acquisition_for(reference: Array, setup: Setup, subarray: int | None = None) -> AnyAcquisition:
    """The acquisition for a reference ``(ns, nr, nt)`` that the user brings."""
    ns, nr, nt = reference.shape
    if ns != nr and setup.sensors is None:
        hint = " Its axes look swapped: time goes last." if nr == nt else ""
        raise InputError(
            f"The reference has {ns} sources and {nr} receivers. Unless every sensor fires and records, give "
            f"their positions as sensors and receivers.{hint}"
        )
    _refuse_wells(setup)
    water = cache(partial(RecordedWater, reference, setup))
    if _needs_filling(setup, ns):
        return _cheaper(Streamer(water(), subarray), water, subarray)
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(setup.wav, reference))
        return _array(reference, setup)
    if stations := _regular_line(setup, ns):
        return _cheaper(
            Line(RecordedReference(reference, stations, setup), stations, subarray), water, subarray
        )
    raise InputError(_NOT_A_LINE)


def acquisition_from_model(
    background: Model, survey: Survey, setup: Setup, subarray: int | None = None
) -> AnyAcquisition:
    """The acquisition about a reference that is modelled in `background`."""
    ns, nr, nt = survey.shape
    _refuse_wells(setup)
    _check_units(background, survey, setup)
    if survey.wav is None and nr == 1:
        _refuse_subarray(subarray, "a single channel goes trace by trace")
        return Profile(setup, ns, nt)
    if survey.wav is None and survey.ndim == background.ndim == 2:
        _refuse_subarray(subarray, "with no wavelet it goes in stretches that serve every offset")
        return LongCable(setup, velocity_at(background, survey.sensors), nt)
    survey.known_wav()
    water = cache(partial(water_in, background, survey, setup))
    if _needs_filling(setup, ns):
        return _cheaper(Streamer(water(), subarray), water, subarray)
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(survey.wav))
        return _array(*modelled_reference(background, survey, setup))
    if stations := _regular_line(setup, ns):
        line = Line(ModelledReference(background, survey, stations, setup), stations, subarray)
        return _cheaper(line, water, subarray)
    raise InputError(_NOT_A_LINE)


def cost_from_model(background: Model, survey: Survey, setup: Setup, subarray: int | None = None) -> Cost:
    """The cost of that acquisition, without the wait while one array models its reference."""
    ns, _, nt = survey.shape
    _refuse_wells(setup)
    if survey.wav is not None and not _needs_filling(setup, ns) and _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, step := samples_in_step(survey.wav))
        return array_cost(ns, nt, step)
    acquisition = acquisition_from_model(background, survey, setup, subarray)
    cost, free = acquisition.cost(), available_memory()
    if isinstance(acquisition, TiledAcquisition) and cost.memory > free:
        raise acquisition.refusal(cost.memory, free, 0)
    return cost


def gathers_for(reference: Array, setup: Setup, subarray: int | None = None) -> AnyAcquisition:
    """Gathers that each go alone, in water whose velocity is read from the user's `reference`."""
    _refuse_subarray(subarray, _ALONE)
    _refuse_wells(setup)
    return Gathers(None, setup, reference.shape[-1], reference)


def gathers_from_model(
    background: Model, survey: Survey, setup: Setup, subarray: int | None = None
) -> AnyAcquisition:
    """The same in the water of `background`. Where the direct wave bends in that, it is modelled."""
    _refuse_subarray(subarray, _ALONE)
    _refuse_wells(setup)
    _check_units(background, survey, setup)
    reference, same_space = None, background.ndim == survey.ndim == 2 + (setup.spreading == "point")
    if same_space and setup.wav is not None and setup.direct == "present" and np.ptp(background.velocity):
        records, modelled = modelled_reference(background, survey, setup)
        reference = records[..., modelled.lead :]
    return Gathers(velocity_at(background, survey.sensors[-background.ndim :]), setup, survey.nt, reference)


def _check_units(background: Model, survey: Survey, setup: Setup) -> None:
    if isinstance(background, Model) and background.ndim <= survey.ndim:
        velocity = velocity_at(background, survey.sensors[-background.ndim :])
        check_units(survey, velocity, setup.direct == "present")


def _refuse_wells(setup: Setup) -> None:
    """A well may hold one array or one regular line, which sees reflections as any other does."""
    if setup.sensors is None or setup.receivers is None or _is_full(setup):
        return
    reason = in_wells(setup.sensors, setup.receivers)
    if reason and find_stations(setup.sensors, setup.receivers) is None:
        raise InputError(reason)


def _refuse_subarray(subarray: int | None, reason: str) -> None:
    if subarray is not None:
        raise InputError(f"subarray cuts up a line, but {reason}. Leave it out.")


def _cheaper(dense: Line | Streamer, water: Callable[[], OpenWater], subarray: int | None) -> AnyAcquisition:
    """The `dense` route, unless it is too heavy and that for long cables can serve. A `subarray` keeps it."""
    if subarray is not None or not is_heavy(cost := dense.cost()):
        return dense
    try:
        sea = water()
        cable = LongCable(sea.setup, sea.velocity, sea.nt, sea)
    except InputError:  # It is no line of sensors in water under a surface that reflects.
        return dense
    if sea.spread.depths.redatumed or not is_far_cheaper(cable.cost(), cost):
        return dense
    cable.former = dense
    return cable


def _array(reference: Array, setup: Setup) -> AnyAcquisition:
    ns, nr, nt = reference.shape
    if ns == nr == 1:
        return Section(reference, setup, (1, 1, nt - setup.lead))
    return FullMatrix(reference, setup)


def _needs_filling(setup: Setup, ns: int) -> bool:
    """Whether the record must first be made into that of a regular line of line sources."""
    if setup.spreading == "point" and (setup.sensors is None or len(setup.sensors) < 3):
        return True
    return not _is_full(setup) and _regular_line(setup, ns) is None


def _is_full(setup: Setup) -> bool:
    """Whether every source is recorded at all the sources, in their order."""
    sensors, receivers = setup.sensors, setup.receivers
    if sensors is None or receivers is None:
        return True
    spreads = receivers.reshape(len(sensors), -1, receivers.shape[-1])
    return spreads.shape[-1] == sensors.shape[-1] and bool(np.all(spreads == sensors[:, None]))


def _is_one_array(setup: Setup, ns: int, subarray: int | None) -> bool:
    return (subarray is None or whole_number(subarray, "subarray", SMALLEST) >= ns) and _is_full(setup)


def _check_fits(m: int, nt: int, step: int) -> None:
    if (needed := array_memory(m, nt, step)) > (free := available_memory()):
        raise refusal(m, nt, step, needed, free)


def _regular_line(setup: Setup, ns: int) -> Stations | None:
    if setup.sensors is None or setup.receivers is None:
        return Stations.in_order(ns)
    return find_stations(setup.sensors, setup.receivers)
