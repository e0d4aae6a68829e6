"""Records, models and wavelets in files: SEG-Y, SU, NumPy, BRAIN, MFMC, raw floats, LAS and text."""

from .cables import split
from .gathers import Gathers, write_gathers
from .geometry import arrange
from .line import Line
from .matching import match
from .models import read_model
from .new import create, write_image
from .picks import read_picks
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
    "read_picks",
    "read_wavelet",
    "split",
    "write",
    "write_gathers",
    "write_image",
]
