"""Running a whole record through the flow: at once, trace by trace, or tile by tile."""

from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ..acquisition.base import AnyAcquisition, LinearMap, TiledAcquisition
from ..acquisition.section import Section
from ..flow import transform_tile
from ..qc.report import complete_report
from ..result import Result
from ..settings import Settings
from ..traces.editing import dead_traces
from ..wavelet.shaping import Shaping, shape_result
from .lines import Folder, LineRun, Outcome
from .route import best_route
from .sections import OWN, SectionDerivative, run_section


def run(
    acquisition: AnyAcquisition, data: Array, settings: Settings, shaping: Shaping | None = None
) -> Result:
    """Transform one record, and leave it unchanged. Doubts go in the report and are not raised."""
    return run_route(best_route(acquisition, data, settings), data, settings, shaping)


def run_route(
    acquisition: AnyAcquisition, data: Array, settings: Settings, shaping: Shaping | None = None
) -> Result:
    """Transform one record by just this acquisition, and try no other route."""
    acquisition.check_settings(settings)
    if isinstance(acquisition, TiledAcquisition):
        return LineRun(acquisition, shaping=shaping).in_memory(data, settings)
    shots, channels = np.divmod(np.arange(data[..., 0].size), data[0, ..., 0].size if data.ndim > 2 else 1)
    if isinstance(acquisition, Section):
        result, shots = run_section(acquisition, data, settings), 0 * shots
        return shape_result(result, shaping, shots, shots)
    result = transform_tile(acquisition, None, data, settings).with_shot_table(shots)
    result = shape_result(result, shaping, shots, channels)
    return replace(result, report=complete_report(result.report))


def write(
    acquisition: AnyAcquisition,
    data: Array,
    settings: Settings,
    shaping: Shaping | None,
    keep: str,
    out: Array | None,
    folder: Folder,
) -> Outcome:
    """Put the attribute `keep` of the result into `out`. Finished tiles are kept in the `folder`."""
    acquisition = best_route(acquisition, data, settings)
    if isinstance(acquisition, TiledAcquisition):
        acquisition.check_settings(settings)
        return LineRun(acquisition, shaping=shaping).write(data, settings, {keep: out}, folder)
    result = run_route(acquisition, data, settings, shaping)
    if out is not None:
        out[...] = getattr(result, keep)
    return Outcome(result.settings, result.report)


def run_many(
    acquisition: AnyAcquisition, records: Array, settings: Settings, shaping: Shaping | None
) -> tuple[Array, list[str]]:
    """Transform independent records, stacked on a leading axis. Return their Born data and the doubts."""
    acquisition.check_settings(settings)
    if (
        isinstance(acquisition, Section)
        and shaping is None
        and _are_one_batch(acquisition, records, settings)
    ):
        result = run_section(acquisition, records.reshape(len(records), -1), settings, "record")
        return result.born.reshape(records.shape), list(result.report.doubts)
    born, doubts = np.empty(records.shape), []
    for number, record in enumerate(records):
        result = run(acquisition, record, settings, shaping)
        born[number] = result.born
        doubts += [f"Record {number}: {doubt}" for doubt in result.report.doubts]
    return born, doubts


def derivative(acquisition: AnyAcquisition, data: Array, settings: Settings) -> LinearMap:
    """Linearise ``run(...).born`` about `data`, with the settings held where that run puts them."""
    if not isinstance(acquisition, TiledAcquisition):  # Which has none, and need not run to say so.
        settings = run_route(acquisition, data, settings).settings
    if isinstance(acquisition, Section):
        return SectionDerivative.of(acquisition, data, settings)
    return acquisition.derivative(data, settings)


def _are_one_batch(section: Section, records: Array, settings: Settings) -> bool:
    """Tell whether the records are single traces that would get from a section what each gets alone."""
    own_gains = section.setup.direct == "present" or settings.gain is not None
    numbers = not any(np.ndim(getattr(settings, name)) for name in OWN.keys() - {"noise"})
    return records[0].size == records.shape[-1] and own_gains and numbers and not dead_traces(records).any()
