"""Gathers, images, the report and a processor's QC, side by side and in real units.

Each function draws on the axes that it is given, or on a new figure, and returns a list of the axes. Tick
labels take the unit that suits the data, from km to µm and from s to ns. The coordinates behind them are
always m and s, so whatever you add to the axes is in SI too.

Importing PyLops next to Devito sets Matplotlib's font size to 16, which crowds panels out. Importing this
module puts the configured size back.
"""

import sys
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import pylops  # noqa: F401  It restyles Matplotlib, which must happen before we undo it.

from .demultiple import autocorrelations, near_traces, stacks, velocity_spectra
from .fields import images
from .picks import velocity_picks
from .records import gathers
from .verdict import report

__all__ = [
    "autocorrelations",
    "gathers",
    "images",
    "near_traces",
    "report",
    "stacks",
    "velocity_picks",
    "velocity_spectra",
]

# The style that Devito's examples impose. Any other is the user's own, and stays.
_IMPOSED: dict[Any, Any] = {"font.size": 16, "figure.figsize": [8, 6]}
if "examples.seismic.plotting" in sys.modules and all(plt.rcParams[k] == v for k, v in _IMPOSED.items()):
    plt.rcParams.update({key: matplotlib.rcParamsOrig[key] for key in _IMPOSED})
