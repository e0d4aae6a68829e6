"""One transform for the data and for the modelled records, so that its errors cancel between them."""

from dataclasses import replace
from typing import Any

from ...core.checks import Array
from ...core.errors import InputError
from ...demultiple import Result, Settings
from ...demultiple.acquisition.base import AnyAcquisition, TiledAcquisition
from ...demultiple.flow import transform_tile
from ...demultiple.run.lines import LineRun
from ...demultiple.run.run import run_route
from ...demultiple.run.tiles import Tile


class RepeatedTransform:
    """The transform of `data` by just this acquisition, and of other records with the choices made there.

    Doubts are not raised. Those about modelled records would not be about the data.

    Attributes
    ----------
    result : Result
        Of the data. It is made again if another record needs a larger loading.
    """

    def __init__(self, acquisition: AnyAcquisition, data: Array, settings: Settings) -> None:
        self._acquisition, self._data = acquisition, data
        self._on_tile: dict[int, Settings] = {}  # A line's settings leave out what each tile chose.
        self.result = self._of_data(settings)

    def born(self, record: Array) -> Array:
        """The Born data of another total record."""
        try:
            return self._repeated(record, self.result.settings).born
        except InputError:  # The data's loading is the least that served them. Both get a larger one.
            other = self._repeated(record, replace(self.result.settings, loading=None))
            self.result = self._repeated(self._data, other.settings)
            return other.born

    def _of_data(self, settings: Settings) -> Result:
        if isinstance(self._acquisition, TiledAcquisition):
            return LineRun(self._acquisition, self._tile_of_data).in_memory(self._data, settings)
        return run_route(self._acquisition, self._data, settings)

    def _repeated(self, record: Array, settings: Settings) -> Result:
        if isinstance(self._acquisition, TiledAcquisition):
            return LineRun(self._acquisition, self._tile_repeated).in_memory(record, settings)
        return run_route(self._acquisition, record, settings)

    def _tile_of_data(
        self, line: TiledAcquisition[Any], tile: Tile, data: Array, settings: Settings
    ) -> Result:
        result = transform_tile(line, tile, data, settings)
        self._on_tile[tile.number] = result.settings
        return result

    def _tile_repeated(
        self, line: TiledAcquisition[Any], tile: Tile, record: Array, settings: Settings
    ) -> Result:
        own = self._on_tile.get(tile.number, settings)
        settings = replace(settings, angle=own.angle, surface_step=own.surface_step, noise=own.noise)
        if settings.loading is not None:  # Else the line is looking for a larger one.
            settings = replace(settings, loading=own.loading)
        return transform_tile(line, tile, record, settings)
