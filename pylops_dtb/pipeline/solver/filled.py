"""The loading and the gain for a record that has been filled in, and so is never quite passive."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...records.measures import clutter
from ..acquisition.full_matrix import ArrayTransform
from ..qc.report import QC
from ..result import Result
from ..settings import Settings

LOADINGS = (0.3, 1.0, 3.0)  # The primaries hardly depend on the loading, so it starts high.
_CLEAR = 0.95
_CLEARLY_LESS_DB = 0.5


def loaded(engine: ArrayTransform, record: Array, settings: Settings) -> Result:
    """The transform at the least of `LOADINGS` that runs safely, unless `settings` name one."""
    if settings.loading is not None:
        return engine.run(record, settings)
    for loading in LOADINGS[:-1]:
        with suppress(InputError):  # If the loading was not the cause, it comes again.
            result = engine.run(record, replace(settings, loading=loading))
            if result.report.reflection.max() < _CLEAR:
                return result
    return engine.run(record, replace(settings, loading=LOADINGS[-1]))


def with_gain(
    engine: ArrayTransform, record: Array, settings: Settings, first: Result, period: float, qc: QC
) -> Result:
    """The transform at the gain that best cancels the multiples, from a `first` guess at it.

    An array's own search keeps the record passive at a light loading, which here stops it far too soon.
    """

    def level(born: Array) -> float:
        return clutter(born[None], record[None], period).item()

    result, gain, factors = first, np.asarray(first.settings.gain).item(), np.geomspace(0.5, 2, 57)
    for _ in range(4):
        # The predicted multiples go nearly as one over the gain.
        change = result.born - result.scattered
        factor = factors[np.argmin([level(result.scattered + a * change) for a in factors])]
        gain /= factor
        result = loaded(engine, record, replace(settings, gain=gain))
        if abs(factor - 1) < 0.05:
            break
    qc.findings.append(f"With no direct wave, the gain that best cancels the multiples is {gain:.4g}.")
    if (won := level(record) - level(result.born)) < _CLEARLY_LESS_DB or abs(factor - 1) > 0.2:
        qc.doubts.append(
            f"The gain is a guess: it lowers the clutter by only {won:.2f} dB, or did not settle. Give it as "
            "Settings(gain=...), or keep the direct wave."
        )
    return result
