"""Sonic and density logs, picked from the curves of a LAS file and spliced."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from ..core.remedies import Option
from .headers import FOOT
from .las import Column

_DEPTH_UNITS = {"m": 1.0, "f": FOOT, "cm": 0.01, ".1in": 0.00254}
_SLOWNESS_UNITS = {
    "us/m": 1e-6,
    "us/f": 1e-6 / FOOT,
    "uspf": 1e-6 / FOOT,
    "ms/m": 1e-3,
    "s/m": 1.0,
    "s/km": 1e-3,
}
_SPEED_UNITS = {"m/s": 1.0, "km/s": 1e3, "f/s": FOOT}
_DENSITY_UNITS = {
    **dict.fromkeys(("kg/m3", "k/m3", "kgm3"), 1.0),
    **dict.fromkeys(("g/cm3", "g/c3", "g/cc", "gm/cc", "gr/cc", "gcc", "g/ml"), 1e3),
}
# What logging software writes for a gap, whatever the header's NULL says. Negative values never count.
_NULLS = (999.0, 999.25, 999.99, 9999.0, 9999.25, 9999.99, 99999.0)
_GAP = 1.5  # Depth steps: half-way between neighbours and one missing sample.
_DEEPEST = 1e5  # m. No well comes near it.


@dataclass(frozen=True)
class _Quantity:
    """How the curves of one property are known."""

    names: tuple[str, ...]  # The usual ones, in order of preference.
    units: dict[str, float]
    limits: tuple[float, float]  # What rock or water can have, in s/m or kg/m³.
    rival_names: str  # A pattern for other things in the same units, and one for their descriptions.
    rival_words: str


_QUANTITIES = {
    "velocity": _Quantity(
        ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SONIC", "VP", "VEL", "VELP", "PVEL"),
        _SLOWNESS_UNITS | _SPEED_UNITS,
        (1 / 12000, 1 / 250),
        # DT1 and DT2 are the shear slownesses of the two dipoles of a sonic tool.
        r"DT4?S(?!ON)|DT[12]R?(?![\dA-Z])|DTM|DTF|ACS|VS|S_?VEL|VEL_?S|S_?(WAVE|SONIC)|GR$"
        r"|.*(SHEAR|RMS|AVG|_S$)",
        r"shear|\bs[- ]wave|stoneley|\bmud\b|fluid|matrix|\brms\b|average|stacking|cable",
    ),
    "density": _Quantity(
        ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY"),
        _DENSITY_UNITS,
        (500, 9000),
        r"DRH|HDRA|[DZ]COR|RHO_?(MA|F|G|W)|MW|MUD|ECD|DFD|MDEN|GRAIN",
        r"\bmud\b|fluid|matrix|grain|correction|circulating",
    ),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The good samples of a log in SI units, by rising depth in m."""

    depth: Array
    values: Array

    def averaged(self, centres: Array, step: float) -> Array:
        """The mean over each cell. Gaps are bridged by straight lines, and the ends held."""
        edges = np.r_[centres - step / 2, centres[-1] + step / 2]
        depth = np.union1d(self.depth, edges)
        values = np.interp(depth, self.depth, self.values)
        integral = np.r_[0, np.cumsum(np.diff(depth) * (values[1:] + values[:-1]) / 2)]
        return np.diff(np.interp(edges, depth, integral)) / step


def read_log(
    path: Path, runs: list[list[Column]], what: str, names: str | None, needed: bool
) -> Curve | None:
    """The slowness in s/m if `what` is ``"velocity"``, or the ``"density"`` in kg/m³.

    `names` are the curves to use, parted by commas. Each later curve fills what the earlier ones lack.
    """
    quantity = _QUANTITIES[what]
    held = [
        (run[0], column) for run in runs for column in run[1:] if np.isfinite(_without_nulls(column)).any()
    ]
    listed = ", ".join(dict.fromkeys(f"{c.name[:12]} ({c.unit[:8]})" for _, c in held[:30])) or "all empty"
    if names is None:
        chosen = _recognised(path, held, what, needed)
    else:
        wanted = [name.strip().upper() for name in names.split(",")]
        if lacking := set(wanted) - {column.name for _, column in held}:
            raise InputError(f"{path} has no values of {min(lacking)!r}. Its curves are {listed}.")
        chosen = [pair for name in wanted for pair in held if pair[1].name == name]
    if chosen:
        return _spliced([_curve(path, *pair, quantity) for pair in chosen])
    if needed:
        raise InputError(
            f"{path} holds no {what}. Its curves are {listed}. Name one ({Option(f'{what}_curve')})."
        )
    return None


def _recognised(
    path: Path, held: list[tuple[Column, Column]], what: str, needed: bool
) -> list[tuple[Column, Column]]:
    """The curves of a usual name and their further runs, or else the only one that has a fitting unit."""
    quantity = _QUANTITIES[what]
    fitting = [pair for pair in held if _unit(pair[1].unit) in quantity.units]
    usual = [pair for name in quantity.names for pair in fitting if pair[1].name == name]
    others = [pair for pair in fitting if pair not in usual and _could_be(pair[1], quantity)]
    akin = [pair for name in quantity.names for pair in others if _stem(pair[1].name) == name]
    if usual or akin:
        return usual + akin
    # A usual name with no unit is the curve that was meant, and is refused for that.
    misfits = [pair for pair in held if pair[1].name in quantity.names]
    if bare := [pair for pair in misfits if not pair[1].unit]:
        return bare
    if len({_stem(column.name) for _, column in others}) > 1:
        rivals = ", ".join(dict.fromkeys(column.name[:12] for _, column in others))
        raise InputError(
            f"{path} has several curves that may be the {what}: {rivals}. Name one "
            f"({Option(f'{what}_curve')})."
        )
    if others or needed:
        return others or misfits
    for _, column in misfits:
        warn(f"The curve {column.name!r} in {path} is not used, since {column.unit!r} is no unit of {what}.")
    return []


def _stem(name: str) -> str:
    """A name less the number of its run, or a suffix such as _EDIT."""
    return re.sub(r"(?<=.)([_\[:. -].*|\d+)$", "", name, count=1)


def _could_be(column: Column, quantity: _Quantity) -> bool:
    if re.match(quantity.rival_names, column.name) or re.search(
        quantity.rival_words, column.description.lower()
    ):
        return False
    values = _in_si(column, quantity.units[_unit(column.unit)])
    return bool(quantity.limits[0] <= np.nanmedian(values) <= quantity.limits[1])


def _spliced(curves: list[Curve]) -> Curve:
    whole = curves[0]
    for curve in curves[1:]:
        # A depth is covered if it lies on a sample, or between two that are neighbours in their run.
        below = np.searchsorted(whole.depth, curve.depth)
        gaps = np.r_[np.inf, np.diff(whole.depth), np.inf]
        new = (gaps[below] > _GAP * np.median(gaps[1:-1])) & ~np.isin(curve.depth, whole.depth)
        depth, values = np.r_[whole.depth, curve.depth[new]], np.r_[whole.values, curve.values[new]]
        whole = Curve(np.sort(depth), values[np.argsort(depth)])
    return whole


def _unit(text: str) -> str:
    text = re.sub(r"[\s^*()\[\]]", "", text.lower().replace("μ", "u"))
    return re.sub(r"met(er|re)s?", "m", re.sub(r"feet|foot|ft", "f", text)).replace("sec", "s")


def _scale(path: Path, column: Column, units: dict[str, float]) -> float:
    if (unit := _unit(column.unit)) not in units:
        raise InputError(
            f"The curve {column.name!r} in {path} has the unit {column.unit!r}. Write one of "
            f"{', '.join(units)} straight after the dot that ends its name."
        )
    return units[unit]


def _without_nulls(column: Column) -> Array:
    """Files often mark gaps with another number than their header names."""
    values = column.values
    return np.where((values > 1e-30) & (values < 1e20) & ~np.isin(values, _NULLS), values, np.nan)


def _in_si(column: Column, scale: float) -> Array:
    values = _without_nulls(column) * scale
    return 1 / values if _unit(column.unit) in _SPEED_UNITS else values


def _curve(path: Path, index: Column, column: Column, quantity: _Quantity) -> Curve:
    depth = index.values * _scale(path, index, _DEPTH_UNITS)
    values, (least, most) = _in_si(column, _scale(path, column, quantity.units)), quantity.limits
    given = np.isfinite(values) & (depth >= 0) & (depth < _DEEPEST)
    good = given & (values >= least) & (values <= most)
    distinct, which = np.unique(depth[good], return_inverse=True)
    if good.sum() < 0.5 * given.sum() or len(distinct) < 2:
        raise InputError(
            f"Only {good.sum()} of the {given.sum()} values of {column.name!r} in {path} are possible in "
            f"rock or water, read as {column.unit!r}. Check that unit."
        )
    return Curve(distinct, np.bincount(which, values[good]) / np.bincount(which))
