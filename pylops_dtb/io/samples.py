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
SURE = 20.0  # Logarithm of the odds at which the samples are believed against the header.
_WILD = 64.0  # Octaves between floats of random bytes. From one sample of a trace to the next it is 1 or 2.
_SMOOTHER = 4  # The factor by which another byte order must win. That of a float wins by about 40.
_FEWEST = 32  # Samples. Fewer cannot speak against the header.


def named_kind(name: str) -> str:
    """The kind for a user's name of a sample format."""
    one_of(name, "sample_format", tuple(NAMES))
    return NAMES[name]


def other_float_odds(raw: Array, kind: str, order: str) -> float:
    """Weigh 32-bit floats said to be IBM's against IEEE's, or the reverse: the log odds on the other kind."""
    words = np.ascontiguousarray(raw).view(f"{order}u4")
    words = np.unique(words[words << 8 != 0])
    counts = np.bincount(words >> 20 & 15, minlength=16)
    # IBM floats may be unnormalised, with a first digit of 0, but seldom are.
    zeros = np.clip(counts[0] / max(len(words), 1), 1e-9, 1 - 1e-9)
    odds = float(counts @ np.log(_IEEE_DIGITS / np.r_[zeros, (1 - zeros) * _IBM_DIGITS]))
    if kind == "ibm4":
        return odds if counts[0] else -np.inf
    # Values of one sign, such as velocities, span too little for the law to hold.
    oscillates = len(np.unique(words >> 31)) == 2
    return -odds if oscillates and not counts[0] and counts[1:].all() and odds < -SURE else -np.inf


def is_far_smoother(other: Array, stated: Array, kind: str, order: str) -> bool:
    """Tell whether rows of bytes make traces as `other` orders them, and noise as `stated` does."""
    if is_float(kind):
        jumps = [_measure_jumps(raw, kind, order) for raw in (other, stated)]
        return jumps[1] > max(_SMOOTHER * jumps[0], _WILD / _SMOOTHER)
    lowest = stated.reshape(len(stated), -1, width(kind))[..., 0 if order == "<" else -1]
    steps = [abs(np.diff(decode(raw, kind, order).astype(float))).sum() for raw in (other, stated)]
    # A short number in the upper bytes of a long word would look smoother the wrong way round.
    return bool(lowest.any() and lowest.size >= _FEWEST and steps[1] > _SMOOTHER * steps[0])


def _measure_jumps(raw: Array, kind: str, order: str) -> float:
    """Measure the mean change of the binary exponent from one sample to the next, where neither is zero."""
    filled = np.asarray(raw.reshape(len(raw), -1, width(kind)).any(axis=-1))
    with np.errstate(all="ignore"):
        exponents = np.log2(abs(decode(raw, kind, order)))
        jumps = abs(np.diff(np.where(abs(exponents) < 100, exponents, np.nan)))
    jumps = np.nan_to_num(jumps[filled[:, 1:] & filled[:, :-1]], nan=_WILD)
    return float(jumps.mean()) if len(jumps) >= _FEWEST else 0.0


def reverse_bytes(raw: Array, size: int) -> Array:
    """Reverse each run of `size` bytes along the last axis."""
    return raw.reshape(*raw.shape[:-1], -1, size)[..., ::-1].reshape(raw.shape)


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
