"""The ways in which SEG-Y stores a number."""

import numpy as np

from ..core.checks import Array, one_of
from ..core.errors import InputError
from .traces import float_type

# By the format code in the binary header. The names are NumPy's, but for IBM floats and 3-byte integers.
KINDS = {
    **{1: "ibm4", 5: "f4", 6: "f8"},
    **{8: "i1", 3: "i2", 7: "i3", 2: "i4", 9: "i8"},
    **{16: "u1", 11: "u2", 15: "u3", 10: "u4", 12: "u8"},
}
NAMES = {
    **{"ibm": "ibm4", "ieee": "f4", "ieee64": "f8"},
    **{"int8": "i1", "int16": "i2", "int24": "i3", "int32": "i4"},
}

# How often the fraction of an IBM float starts with each hexadecimal digit, by Benford's law, and how often
# the same four bits of an IEEE float do: they are the exponent's last bit and the mantissa's first three.
_IBM_DIGITS = np.log2(1 + 1 / np.arange(1, 16)) / 4
_IEEE_DIGITS = np.tile(np.log2(1 + 1 / np.arange(8, 16)) / 2, 2)
_SURE = 20.0  # Logarithm of the odds at which the samples are believed against the header.


def named_kind(name: str) -> str:
    """The kind for a user's name of a sample format."""
    one_of(name, "sample_format", tuple(NAMES))
    return NAMES[name]


def likelier_format(raw: Array, kind: str, order: str) -> str | None:
    """``"ieee"`` or ``"ibm"``, if rows of bytes that are said to be of the other format look like it."""
    words = np.ascontiguousarray(raw).view(f"{order}u4")
    words = np.unique(words[words << 8 != 0])
    counts = np.bincount(words >> 20 & 15, minlength=16)
    # IBM floats may be unnormalised, with a first digit of 0, but seldom are.
    zeros = np.clip(counts[0] / max(len(words), 1), 1e-9, 1 - 1e-9)
    odds = counts @ np.log(_IEEE_DIGITS / np.r_[zeros, (1 - zeros) * _IBM_DIGITS])
    if kind == "ibm4":
        return "ieee" if counts[0] and odds > 0 else None
    # Values of one sign, such as velocities, span too little for the law to hold.
    oscillates = len(np.unique(words >> 31)) == 2
    return "ibm" if oscillates and not counts[0] and counts[1:].all() and odds < -_SURE else None


def width(kind: str) -> int:
    """Bytes in one number."""
    return int(kind[-1])


def is_float(kind: str) -> bool:
    """Whether the kind is not an integer."""
    return kind in ("ibm4", "f4", "f8")


def describe(kind: str, order: str) -> str:
    """Such as "big-endian IBM floats"."""
    name = {"i": "integers", "u": "unsigned integers", "f": "IEEE floats"}[kind[0]]
    name = "IBM floats" if kind == "ibm4" else f"{8 * width(kind)}-bit {name}"
    return f"{'big' if order == '>' else 'little'}-endian {name}"


def decode(raw: Array, kind: str, order: str) -> Array:
    """Native floats from rows of bytes."""
    raw = np.ascontiguousarray(raw)
    if kind == "ibm4":
        return _from_ibm(raw.view(f"{order}u4"))
    if width(kind) == 3:
        # Put each number in the upper bytes of a word, so that the shift back carries its sign.
        low = (1, 0) if order == "<" else (0, 1)
        words = np.pad(raw.reshape(len(raw), -1, 3), ((0, 0), (0, 0), low)).view(f"{order}{kind[0]}4")
        return (words[..., 0] >> 8).astype(np.float32)
    numbers = raw.view(order + kind)
    return numbers.astype(float_type(numbers.dtype))


def encode(values: Array, kind: str, order: str) -> Array:
    """Rows of bytes from floats, for one of the float kinds."""
    with np.errstate(over="ignore"):
        numbers = np.ascontiguousarray(values, "f8" if kind == "f8" else "f4")
    if (np.isinf(numbers) & np.isfinite(values)).any():
        raise InputError(f"Samples reach {np.nanmax(abs(values)):.3g}, beyond a 32-bit float. Scale them.")
    words = _to_ibm(numbers).astype(f"{order}u4") if kind == "ibm4" else numbers.astype(order + kind)
    return words.view(np.uint8)


def _from_ibm(words: Array) -> Array:
    """± fraction × 16^(exponent − 64), which also holds when the fraction starts with zeros."""
    fraction, exponent = (words & 0xFFFFFF).astype(np.float32), ((words >> 24) & 0x7F).astype(np.int32)
    with np.errstate(over="ignore", under="ignore"):
        size = np.ldexp(fraction, 4 * (exponent - 64) - 24)
    return np.where(words >> 31, -size, size)


def _to_ibm(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise InputError("IBM floats cannot hold NaN or infinity. Replace such samples with zeros.")
    mantissa, power = np.frexp(abs(values))
    exponent = -(-power // 4)
    # A 24-bit mantissa is only rounded if it is shifted down, so the fraction cannot overflow.
    fraction = np.rint(np.ldexp(mantissa, 24 + power - 4 * exponent)).astype(np.uint32)
    words = fraction | (exponent + 64).astype(np.uint32) << 24 | (values < 0).astype(np.uint32) << 31
    return np.where(fraction == 0, np.uint32(0), words)
