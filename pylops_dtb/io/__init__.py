"""Records, models and wavelets in files: SEG-Y, SU, NumPy, BRAIN, raw floats, LAS and text."""

from .gathers import Gathers
from .geometry import arrange
from .line import Line
from .matching import match
from .models import read_model
from .new import create, write_image
from .records import read, write
from .traces import Traces
from .wavelets import Wavelet, read_wavelet

__all__ = [
    "Gathers",
    "Line",
    "Traces",
    "Wavelet",
    "arrange",
    "create",
    "match",
    "read",
    "read_model",
    "read_wavelet",
    "write",
    "write_image",
]
