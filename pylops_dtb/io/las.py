"""Sonic and density logs from LAS files."""

import logging
import re
import warnings
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, warn
from .files import parsing
from .headers import FOOT
from .table import read_text

MOST_BYTES = 100_000_000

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
_SONICS = ("DT", "DTC", "DTCO", "DTP", "DT4P", "AC", "SONIC", "VP", "VEL", "VELP", "PVEL")
_DENSITIES = ("RHOB", "RHOZ", "DEN", "DENS", "ZDEN", "RHO", "DENSITY")
_NULLS = (999.0, 999.25, 999.99, 9999.0, 9999.25, 9999.99, 99999.0)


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


def read_logs(path: Path) -> tuple[Curve | None, Curve | None]:
    """The slowness in s/m and the density in kg/m³, each None if the file has no such curve."""
    las = _parsed(path)
    index = las.curves[0]
    depth = _numbers(index) * _scale(
        path, index, _DEPTH_UNITS, las.well["STRT"].unit if "STRT" in las.well else ""
    )
    _check_whole(path, las, _numbers(index))
    slowness = density = None
    if (sonic := _find(las, _SONICS)) is not None:
        scale, values = _scale(path, sonic, _SLOWNESS_UNITS | _SPEED_UNITS), _without_nulls(sonic)
        values = 1 / (values * scale) if _unit(sonic.unit) in _SPEED_UNITS else values * scale
        slowness = _curve(path, sonic, depth, values, (1 / 12000, 1 / 250))
    if (bulk := _find(las, _DENSITIES)) is not None:
        density = _curve(
            path, bulk, depth, _without_nulls(bulk) * _scale(path, bulk, _DENSITY_UNITS), (500, 9000)
        )
    if slowness is None and density is None:
        raise InputError(
            f"{path} has no sonic curve ({', '.join(_SONICS)}) and no density ({', '.join(_DENSITIES)}). "
            f"Its curves are {', '.join(repr(curve.mnemonic[:12]) for curve in las.curves[:20])}."
        )
    return slowness, density


def _parsed(path: Path) -> Any:
    import lasio

    parts = re.split(r"(?im)^[ \t]*~A.*\n", read_text(path, MOST_BYTES), maxsplit=1)
    if len(parts) < 2 or not parts[1].strip():
        raise InputError(f"{path} is a LAS file with no data (~A), so it may be cut short.")
    header = "\n".join(line.strip() for line in parts[0].split("\n") if line.strip())
    header = re.sub(r"(?m)^~.", lambda start: start[0].upper(), header)
    quiet = logging.getLogger("lasio")
    level = quiet.level
    quiet.setLevel(logging.CRITICAL)
    try:
        # Given a string, lasio would take it for a file name or an address.
        with parsing(path, "a LAS file"), warnings.catch_warnings(action="ignore"):
            las = lasio.read(StringIO(f"{header}\n"), ignore_data=True, ignore_header_errors=True)
            rows = _rows(path, parts[1], parts[0].count("\n") + 2, las)
            return lasio.read(StringIO(f"{header}\n~A\n{rows}\n"), ignore_header_errors=True)
    finally:
        quiet.setLevel(level)


def _rows(path: Path, text: str, first: int, las: Any) -> str:
    """The data section, checked: lasio would shift the columns after a short row, or fill in missing ones."""
    count, rows = len(las.curves), []
    wrapped = "WRAP" in las.version and str(las.version["WRAP"].value).upper().startswith("Y")
    for number, line in enumerate(text.split("\n"), first):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if line.lstrip().startswith("~"):
            break
        cells = re.findall(r'"[^"]*"|[^\s;]+', line)
        if len(cells) != count and "," in line and not wrapped:
            cells = [cell.strip() or "NaN" for cell in line.split(",")]
        if len(cells) != count and not wrapped:
            cells = re.sub(r"(?<=\d)-(?=\d)", " -", line).split()  # Fixed columns run together.
        if len(cells) != count and not wrapped:
            raise InputError(
                f"Line {number} of {path} has {len(cells)} values for {count} curves. The file is damaged or "
                "cut short."
            )
        rows.append(" ".join("NaN" if '"' in cell else cell for cell in cells).replace(",", "."))
    if not count or not rows or (wrapped and sum(len(row.split()) for row in rows) % count):
        raise InputError(f"The data in {path} do not fill its {count} curves. It is damaged or cut short.")
    cells = " ".join(rows).split()
    return "\n".join(" ".join(cells[k : k + count]) for k in range(0, len(cells), count))


def _check_whole(path: Path, las: Any, depth: Array) -> None:
    stop = las.well["STOP"].value if "STOP" in las.well else None
    known = depth[np.isfinite(depth)]
    if isinstance(stop, float | np.number) and len(known) > 1 and stop > 0:
        short = max(stop - known.max(), known.min() - stop)
        if short > 2.5 * np.median(abs(np.diff(known))):
            message = f"{path} should stop at depth {stop:g} but stops at {known[-1]:g}. It may be cut short."
            warn(message)


def _find(las: Any, names: tuple[str, ...]) -> Any:
    curves = (curve for name in names for curve in las.curves[1:] if curve.original_mnemonic.upper() == name)
    return next((curve for curve in curves if np.isfinite(_without_nulls(curve)).any()), None)


def _unit(text: str) -> str:
    text = re.sub(r"[\s^*()\[\]]", "", text.lower().replace("μ", "u"))
    return re.sub(r"met(er|re)s?", "m", re.sub(r"feet|foot|ft", "f", text)).replace("sec", "s")


def _scale(path: Path, curve: Any, units: dict[str, float], otherwise: str = "") -> float:
    if (unit := _unit(curve.unit or otherwise)) not in units:
        raise InputError(
            f"The curve {curve.mnemonic!r} in {path} has the unit {curve.unit!r}. Write one of "
            f"{', '.join(units)} straight after the dot that ends its name."
        )
    return units[unit]


def _numbers(curve: Any) -> Array:
    if curve.data.dtype.kind in "iuf":
        return np.asarray(curve.data, float)
    return np.array([float(v) if re.fullmatch(r"-?\d+\.?\d*", str(v)) else np.nan for v in curve.data])


def _without_nulls(curve: Any) -> Array:
    """Files often mark gaps with another number than their header names."""
    values = _numbers(curve)
    return np.where((values > 1e-30) & (values < 1e20) & ~np.isin(values, _NULLS), values, np.nan)


def _curve(path: Path, curve: Any, depth: Array, values: Array, limits: tuple[float, float]) -> Curve:
    given = np.isfinite(values) & (depth >= 0) & (depth < 1e5)
    good = given & (values >= limits[0]) & (values <= limits[1])
    distinct, which = np.unique(depth[good], return_inverse=True)
    if good.sum() < 0.5 * given.sum() or len(distinct) < 2:
        raise InputError(
            f"Only {good.sum()} of the {given.sum()} values of {curve.mnemonic!r} in {path} are possible in "
            f"rock or water, read as {curve.unit!r}. Check that unit."
        )
    return Curve(distinct, np.bincount(which, values[good]) / np.bincount(which))
