"""Running a whole record through the flow: at once, trace by trace, or tile by tile."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...records.editing import dead_traces
from ..acquisition.base import AnyAcquisition, LinearMap, TiledAcquisition
from ..acquisition.section import Section
from ..qc.report import with_repairs
from ..result import Result
from ..settings import Settings
from ..transform import transform_tile
from .checkpoint import input_names
from .lines import Folder, LineRun, Outcome
from .route import best_route
from .sections import SectionDerivative, run_section
from .trace_table import OWN


def run(acquisition: AnyAcquisition, data: Array, settings: Settings) -> Result:
    """Transform one record, and leave it unchanged. Doubts go in the report and are not raised."""
    return run_route(best_route(acquisition, data, settings), data, settings)


def run_route(acquisition: AnyAcquisition, data: Array, settings: Settings) -> Result:
    """The same by just this acquisition."""
    if isinstance(acquisition, TiledAcquisition):
        return LineRun(acquisition).in_memory(data, settings)
    if isinstance(acquisition, Section):
        return run_section(acquisition, data, settings)
    result = transform_tile(acquisition, None, data, settings)
    return replace(result, report=with_repairs(result.report))


def write(
    acquisition: AnyAcquisition, data: Array, settings: Settings, keep: str, out: Array | None, folder: Folder
) -> Outcome:
    """Put the attribute `keep` of the result into `out`. Finished tiles are kept in the `folder`."""
    acquisition = _begun_route(acquisition, folder) or best_route(acquisition, data, settings)
    if isinstance(acquisition, TiledAcquisition):
        return LineRun(acquisition).write(data, settings, {keep: out}, folder)
    result = run_route(acquisition, data, settings)
    if out is not None:
        out[...] = getattr(result, keep)
    return Outcome(result.settings, result.report)


def run_many(acquisition: AnyAcquisition, records: Array, settings: Settings) -> tuple[Array, list[str]]:
    """The Born data of independent records, stacked on a leading axis, and the doubts about them."""
    if isinstance(acquisition, Section) and _are_one_batch(acquisition, records, settings):
        result = run_section(acquisition, records.reshape(len(records), -1), settings, "record")
        return result.born.reshape(records.shape), list(result.report.doubts)
    born, doubts = np.empty(records.shape), []
    for number, record in enumerate(records):
        result = run(acquisition, record, settings)
        born[number] = result.born
        doubts += [f"Record {number}: {doubt}" for doubt in result.report.doubts]
    return born, doubts


def derivative(acquisition: AnyAcquisition, data: Array, settings: Settings) -> LinearMap:
    """The derivative of ``run(...).born``, with the settings held where that run puts them."""
    if not isinstance(acquisition, TiledAcquisition):  # Which has none, and need not run to say so.
        settings = run_route(acquisition, data, settings).settings
    if isinstance(acquisition, Section):
        return SectionDerivative.of(acquisition, data, settings)
    return acquisition.derivative(data, settings)


def _begun_route(acquisition: AnyAcquisition, folder: Folder) -> AnyAcquisition | None:
    """The route by which the checkpoint in `folder` was begun, if it is this one or its former one."""
    if not isinstance(acquisition, TiledAcquisition):
        return None
    routes, names = (acquisition, acquisition.former), input_names(folder)
    return next((route for route in routes if route and route.inputs().keys() <= names), None)


def _are_one_batch(section: Section, records: Array, settings: Settings) -> bool:
    """Whether the records are single traces that would get from a section what each gets alone."""
    own_gains = section.setup.direct == "present" or settings.gain is not None
    numbers = not any(np.ndim(getattr(settings, name)) for name in OWN.keys() - {"noise"})
    return records[0].size == records.shape[-1] and own_gains and numbers and not dead_traces(records).any()
