"""What `DataToBorn` asks of the code that serves one kind of acquisition."""

from collections.abc import Callable

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError
from .result import Result
from .settings import Settings

LinearMap = Callable[[Array], Array]


class Engine:
    """The transform about one reference, for records shaped `shape`."""

    shape: tuple[int, ...]

    def run(self, data: Array, settings: Settings) -> Result:
        """Transform one record, and leave it unchanged. Doubts go in the report and are not raised."""
        raise NotImplementedError

    def run_many(self, records: Array, settings: Settings) -> tuple[Array, tuple[str, ...]]:
        """The Born data of independent records, stacked on a leading axis, and the doubts about them."""
        born, doubts = np.empty(records.shape), []
        for number, record in enumerate(records):
            result = self.run(record, settings)
            born[number] = result.born
            doubts += [f"Record {number}: {doubt}" for doubt in result.report.doubts]
        return born, tuple(doubts)

    def derivative(self, data: Array, settings: Settings) -> tuple[LinearMap, LinearMap]:
        """The derivative of `run(data, settings).born` at fixed settings, and its adjoint."""
        raise InputError(
            "The Jacobian needs single traces, or one array in which each sensor fires and records."
        )
