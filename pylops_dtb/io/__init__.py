"""Records, models and wavelets in files: SEG-Y, SU, NumPy, BRAIN, raw floats, LAS and text."""

from .gathers import Gathers
from .geometry import arrange
from .grids import write_image
from .line import Line
from .models import read_model
from .records import create, read, write
from .traces import Traces
from .wavelets import Wavelet, read_wavelet

__all__ = [
    "Gathers",
    "Line",
    "Traces",
    "Wavelet",
    "arrange",
    "create",
    "read",
    "read_model",
    "read_wavelet",
    "write",
    "write_image",
]
