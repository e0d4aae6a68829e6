"""Choosing the acquisition that suits a geometry."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ...core import Model, Survey
from ...core.checks import Array, whole_number
from ...core.errors import InputError
from ...core.memory import available_memory
from ...core.slips import check_units
from ..direct_wave.line import ModelledReference, RecordedReference, modelled_reference
from ..direct_wave.open_water import OpenWater, RecordedWater, velocity_at, water_in
from ..run.cost import (
    SMALLEST,
    Cost,
    array_cost,
    array_memory,
    is_far_cheaper,
    is_heavy,
    refusal,
    samples_in_step,
)
from ..run.run import AnyAcquisition
from ..setup import Setup
from .array import FullMatrix
from .base import TiledAcquisition
from .gather_geometry import direct_velocity, spreads
from .marine.filled import FilledLine
from .marine.geometry import line_depths
from .marine.layered import Gathers
from .marine.towed import TowedLine
from .profile import Profile
from .section import Section
from .stations import Stations, explain_wells, find_stations
from .sub_arrays import RegularLine

_GATHERS_GO_ALONE = "over flat layers each gather goes alone"
_NOT_A_LINE = "Sub-arrays need sensors along one line, and these are not. Leave subarray out."


def acquisition_for(reference: Array, setup: Setup, subarray: int | None = None) -> AnyAcquisition:
    """Choose the acquisition for a reference ``(ns, nr, nt)`` that the user brings."""
    ns, nr, nt = reference.shape
    if ns != nr and setup.sensors is None:
        hint = " Its axes look swapped: time goes last." if nr == nt else ""
        raise InputError(
            f"The reference has {ns} sources and {nr} receivers. Unless every sensor fires and records, give "
            f"their positions as sensors and receivers.{hint}"
        )
    _refuse_wells(setup)
    if setup.sensors is not None and len(setup.sensors) == 2 and _spread_moves(setup, ns):
        offsets = spreads(setup.sensors, setup.receivers, setup.surface)[0]
        velocity = direct_velocity(reference, offsets, setup.dt)
        if _is_towed(setup, ns, velocity):
            return TowedLine(setup, velocity, nt, reference.__getitem__, reference, subarray)
    water = cache(partial(RecordedWater, reference, setup))
    if _needs_filling(setup, ns):
        return _choose_cheaper(FilledLine(water(), subarray), water, subarray)
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(setup.wav, reference))
        return _build_array(reference, setup)
    if stations := _find_regular_line(setup, ns):
        line = RegularLine(RecordedReference(reference, stations, setup), stations, subarray)
        return _choose_cheaper(line, water, subarray)
    raise InputError(_NOT_A_LINE)


def acquisition_from_model(
    background: Model, survey: Survey, setup: Setup, subarray: int | None = None
) -> AnyAcquisition:
    """Choose the acquisition for a reference that is modelled in `background`."""
    ns, nr, nt = survey.shape
    _refuse_wells(setup)
    _check_units(background, survey, setup)
    if survey.wav is None and nr == 1:
        _refuse_subarray(subarray, "a single channel goes trace by trace")
        return Profile(setup, ns, nt)
    water = cache(partial(water_in, background, survey, setup))
    if survey.ndim == 2 and background.ndim <= 2:
        velocity = velocity_at(background, survey.sensors[-background.ndim :])
        if survey.wav is None or _is_towed(setup, ns, velocity):
            # Where the direct wave bends in the background, it is modelled.
            bends = background.ndim > 1 and np.ptp(background.velocity)
            if survey.wav is None or setup.direct != "present" or not bends:
                return TowedLine(setup, velocity, nt, length=subarray)
            return TowedLine(setup, velocity, nt, water().shot, background, subarray)
    survey.known_wav()
    if _needs_filling(setup, ns):
        return _choose_cheaper(FilledLine(water(), subarray), water, subarray)
    if _is_one_array(setup, ns, subarray):
        _check_fits(ns, nt, samples_in_step(survey.wav))
        return _build_array(*modelled_reference(background, survey, setup))
    if stations := _find_regular_line(setup, ns):
        line = RegularLine(ModelledReference(background, survey, stations, setup), stations, subarray)
        return _choose_cheaper(line, water, subarray)
    raise InputError(_NOT_A_LINE)


def cost_from_model(background: Model, survey: Survey, setup: Setup, subarray: int | None = None) -> Cost:
    """Estimate the cost of that acquisition, without waiting for one array to model its reference."""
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
    """Set up gathers that each go alone, in water whose velocity is read from the user's `reference`."""
    _refuse_subarray(subarray, _GATHERS_GO_ALONE)
    _refuse_wells(setup)
    return Gathers(None, setup, reference.shape[-1], reference)


def gathers_from_model(
    background: Model, survey: Survey, setup: Setup, subarray: int | None = None
) -> AnyAcquisition:
    """Set up such gathers in the water of `background`. If the direct wave bends in that, it is modelled."""
    _refuse_subarray(subarray, _GATHERS_GO_ALONE)
    _refuse_wells(setup)
    _check_units(background, survey, setup)
    reference, same_space = None, background.ndim == survey.ndim == 2 + (setup.spreading == "point")
    if same_space and setup.wav is not None and setup.direct == "present" and np.ptp(background.velocity):
        records, modelled = modelled_reference(background, survey, setup)
        reference = records[..., modelled.lead :]
    return Gathers(velocity_at(background, survey.sensors[-background.ndim :]), setup, survey.nt, reference)


def _check_units(background: Model, survey: Survey, setup: Setup) -> None:
    """Refuse a survey whose units cannot be m and s, given the background's velocity at its sensors."""
    if isinstance(background, Model) and background.ndim <= survey.ndim:
        velocity = velocity_at(background, survey.sensors[-background.ndim :])
        check_units(survey, velocity, setup.direct == "present")


def _refuse_wells(setup: Setup) -> None:
    """Refuse sensors in wells, unless they form one array or one regular line, which sees reflections."""
    if setup.sensors is None or setup.receivers is None or _is_full(setup):
        return
    reason = explain_wells(setup.sensors, setup.receivers)
    if reason and find_stations(setup.sensors, setup.receivers) is None:
        raise InputError(reason)


def _refuse_subarray(subarray: int | None, reason: str) -> None:
    if subarray is not None:
        raise InputError(f"subarray cuts up a line, but {reason}. Leave it out.")


def _choose_cheaper(
    dense: RegularLine | FilledLine, water: Callable[[], OpenWater], subarray: int | None
) -> AnyAcquisition:
    """Keep the `dense` route, unless it is too heavy and a towed line's can serve. A `subarray` keeps it."""
    if subarray is not None or not is_heavy(cost := dense.cost()):
        return dense
    try:
        sea = water()
        reference = None if sea.inputs is sea.velocity else sea.shot
        cable = TowedLine(sea.setup, sea.velocity, sea.nt, reference, sea.inputs)
    except InputError:  # It is no line of sensors in water under a surface that reflects.
        return dense
    if sea.spread.depths.redatumed or not is_far_cheaper(cable.cost(), cost):
        return dense
    return cable


def _build_array(reference: Array, setup: Setup) -> AnyAcquisition:
    """Build the acquisition of one array in which every sensor fires and records, or of one trace."""
    ns, nr, nt = reference.shape
    if ns == nr == 1:
        return Section(reference, setup, (1, 1, nt - setup.lead))
    return FullMatrix(reference, setup)


def _spread_moves(setup: Setup, ns: int) -> bool:
    """Tell whether the spread moves with the shots, and is no regular line on which every station fires."""
    assert setup.sensors is not None and setup.receivers is not None
    if ns < 2 or setup.receivers.ndim < 3 or not _needs_filling(setup, ns):
        return False
    return bool(np.ptp(np.median(setup.receivers[0], axis=-1)) > np.ptp(setup.sensors[0]) / 2)


def _is_towed(setup: Setup, ns: int, velocity: float) -> bool:
    """Tell whether this is a towed line. Only dense sub-arrays redatum a cable, or serve an absorbing top."""
    if setup.surface == "absorbing" or not _spread_moves(setup, ns):
        return False
    return setup.wav is None or not line_depths(setup, velocity).redatumed


def _needs_filling(setup: Setup, ns: int) -> bool:
    """Tell whether the record must first be made into that of a regular line of line sources."""
    if setup.spreading == "point" and (setup.sensors is None or len(setup.sensors) < 3):
        return True
    return not _is_full(setup) and _find_regular_line(setup, ns) is None


def _is_full(setup: Setup) -> bool:
    """Tell whether every source is recorded at all the sources, in their order."""
    sensors, receivers = setup.sensors, setup.receivers
    if sensors is None or receivers is None:
        return True
    spreads = receivers.reshape(len(sensors), -1, receivers.shape[-1])
    return spreads.shape[-1] == sensors.shape[-1] and bool(np.all(spreads == sensors[:, None]))


def _is_one_array(setup: Setup, ns: int, subarray: int | None) -> bool:
    return (subarray is None or whole_number(subarray, "subarray", SMALLEST) >= ns) and _is_full(setup)


def _check_fits(m: int, nt: int, step: int) -> None:
    """Refuse an array of `m` sensors whose transform needs more memory than is free."""
    if (needed := array_memory(m, nt, step)) > (free := available_memory()):
        raise refusal(m, nt, step, needed, free)


def _find_regular_line(setup: Setup, ns: int) -> Stations | None:
    """Find the stations, if the sensors lie on one regular line."""
    if setup.sensors is None or setup.receivers is None:
        return Stations.in_order(ns)
    return find_stations(setup.sensors, setup.receivers)
